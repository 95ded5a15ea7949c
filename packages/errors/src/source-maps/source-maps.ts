/** Rewrites the frames in our copy of a stack. The error itself is never touched. */
import { isAbsolute } from 'node:path';
import { fileURLToPath } from 'node:url';
import { detach, remember, type SafeError } from '@org/telemetry-redact';
import { isErrorCopy } from '../causes.js';
import { type Frame, frameOf } from '../frames.js';
import { MappedFile } from './mapped-file.js';

/** For one file or map, and for all that are held. A small heap lowers it. */
const MAX_BYTES = 33_554_432;
const MAX_SHARE_OF_HEAP = 1 / 16;
/** After this, a stack's other maps wait for a later error. */
const MAX_READING_MS = 50;
const MAX_CACHED_FRAMES = 2_000;
const MAX_CACHED_FILES = 1_000;

const GENERATED = /\.[cm]?js$/;

export class SourceMaps {
  /** Saves 1 µs for a frame with no map, and the search of the map for any other. */
  readonly #frames = new Map<string, string>();
  /** `null` for a file with no map that we can use. */
  readonly #files = new Map<string, MappedFile | null>();

  /** @param redact For the paths and names that a map brings in. */
  constructor(
    readonly redact: (text: string) => string,
    readonly report: (notice: string) => void,
  ) {}

  /** A copy of `error`, with its stack and those of the errors in it rewritten. */
  inError(error: SafeError): SafeError {
    const entries = Object.entries(error).map(([key, value]) => {
      if (key === 'stack' && typeof value === 'string') {
        return [key, this.inStack(value)];
      }
      if (Array.isArray(value)) {
        return [key, value.map((one) => (isErrorCopy(one) ? this.inError(one) : one))];
      }
      return [key, isErrorCopy(value) ? this.inError(value) : value];
    });
    return Object.fromEntries(entries);
  }

  inStack(stack: string): string {
    const readUntil = performance.now() + MAX_READING_MS;
    return stack.replace(/^[ \t]+at .*/gm, (line) => {
      const shown = this.#frames.get(line) ?? this.#rewrite(line, readUntil);
      return shown === line ? line : this.redact(shown);
    });
  }

  #rewrite(line: string, readUntil: number): string {
    const frame = frameOf(line);
    if (!frame) {
      return line;
    }
    let shown = line;
    let path: string | undefined;
    try {
      path = pathOf(frame);
      if (path && !this.#files.has(path) && performance.now() > readUntil) {
        return line;
      }
      const file = path && this.#fileAt(path);
      shown = file ? rewritten(line, frame, file) : line;
    } catch (error) {
      remember(this.#files, MAX_CACHED_FILES, path ?? '', null);
      this.report(
        `stacks show ${frame.file} as it was built, since its source map cannot be used: ${reasonOf(error)}`,
      );
    }
    return remember(this.#frames, MAX_CACHED_FRAMES, line, detach(shown));
  }

  #fileAt(path: string): MappedFile | null {
    const known = this.#files.get(path);
    if (known !== undefined) {
      return known;
    }
    const heapBytes = process.getBuiltinModule('node:v8').getHeapStatistics().heap_size_limit;
    const maxBytes = Math.min(MAX_BYTES, heapBytes * MAX_SHARE_OF_HEAP);
    const file = MappedFile.read(detach(path), maxBytes) ?? null;
    // The newest stay.
    let bytes = file?.bytes ?? 0;
    for (const [other, held] of file ? [...this.#files].reverse() : []) {
      bytes += held?.bytes ?? 0;
      if (held && bytes > maxBytes) {
        this.#files.delete(other);
      }
    }
    return remember(this.#files, MAX_CACHED_FILES, path, file);
  }
}

/** Libraries' maps are not read: they are many, and their frames are rarely what a reader is after. */
function pathOf({ file, isApp, column }: Frame): string | undefined {
  if (!isApp || column === undefined || !GENERATED.test(file)) {
    return undefined;
  }
  return file.startsWith('file:///') ? fileURLToPath(file) : isAbsolute(file) ? file : undefined;
}

function rewritten(text: string, { name, line = 0, column = 0 }: Frame, file: MappedFile): string {
  const original = file.originalAt(line, column);
  if (!original) {
    return text;
  }
  const start = /^\s+at (?:async )?/.exec(text)?.[0];
  const place = `${original.file}:${original.line}:${original.column}`;
  const shown = name.replace(/[\w$]+/g, (word) => file.originalName(word, line, column));
  return start + (name === '' ? place : `${shown} (${place})`);
}

/** `JSON.parse` quotes the text, which is the app's source. */
const reasonOf = (error: unknown) =>
  error instanceof SyntaxError || error instanceof TypeError
    ? 'it is not a valid source map'
    : (error as Error).message;
