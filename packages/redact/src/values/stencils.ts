/**
 * Encodes fields by copying what they share with earlier ones. The records of one category, like the
 * spans of one name, have a few sets of keys, and mostly the same values. A stencil has the bytes of
 * all that, with a gap for each value that has been seen to change. In the benchmark this saves 5%
 * of a log call and 3% of the one-route app's request, and nothing in the Express app, whose fields vary.
 */
import { detach, remember } from '../retention.js';
import type { SafeFields, SafeValue } from './safe-value.js';

const MAX_STENCILS = 512;
const MAX_STENCILS_PER_SOURCE = 8;
/** Of a stencil's keys and values together, and of the name of its source. */
const MAX_STENCIL_CHARS = 2_048;
const MAX_SOURCE_CHARS = 256;
/** Building one costs several times what it saves, so keys that come only once should get none. */
const MISSES_PER_BUILD = 8;
/** A source with more sets of keys than it has room for would otherwise keep rebuilding them. */
const MISSES_PER_REPLACEMENT = 256;
/** After this many uses it is rebuilt, which closes the gaps of values that have stopped changing. */
const MAX_USES = 4_096;

interface ByteWriter {
  length: number;
  raw(bytes: Uint8Array): void;
  /** Takes back all that was written from `start` on, and returns a copy of it. */
  cut(start: number): Uint8Array;
}

export interface FieldFormat<Writer> {
  /** False for a key whose bytes depend on the rest of its record. */
  isPlainKey(key: string): boolean;
  writeKey(writer: Writer, key: string): void;
  /** @param keyBytes How many bytes `writeKey` has written, right before. */
  writeValue(writer: Writer, value: SafeValue, keyBytes: number): void;
}

interface Gap {
  key: string;
  /** The bytes since the last gap, up to and with this one's key. */
  before: Uint8Array;
  keyBytes: number;
}

interface Stencil {
  keys: string[];
  /** For each key its value, unless it has a gap. */
  values: (SafeValue | undefined)[];
  gaps: Gap[];
  rest: Uint8Array;
  uses: number;
}

export class Stencils<Writer extends ByteWriter> {
  readonly #bySource = new Map<string, Stencil[]>();
  #count = 0;
  #misses = 0;

  constructor(readonly format: FieldFormat<Writer>) {}

  /** False, with nothing written, if there is no stencil for these fields. */
  write(writer: Writer, source: string, fields: SafeFields): boolean {
    const stencil = this.#find(writer, source, fields);
    if (!stencil) {
      return false;
    }
    for (const { key, before, keyBytes } of stencil.gaps) {
      writer.raw(before);
      this.format.writeValue(writer, fields[key] as SafeValue, keyBytes);
    }
    writer.raw(stencil.rest);
    return true;
  }

  #find(writer: Writer, source: string, fields: SafeFields): Stencil | undefined {
    const stencils = this.#bySource.get(source);
    for (const stencil of stencils ?? []) {
      const match = matchOf(stencil, fields);
      if (match === 'whole' && stencil.uses++ < MAX_USES) {
        return stencil;
      }
      if (match !== 'none') {
        const earlier = match === 'keys' ? stencil : undefined;
        return Object.assign(stencil, this.#build(writer, fields, earlier));
      }
    }
    const isFull = stencils?.length === MAX_STENCILS_PER_SOURCE;
    const isDue = ++this.#misses % (isFull ? MISSES_PER_REPLACEMENT : MISSES_PER_BUILD) === 0;
    return isDue ? this.#add(writer, source, fields) : undefined;
  }

  #add(writer: Writer, source: string, fields: SafeFields): Stencil | undefined {
    let chars = 0;
    for (const key in fields) {
      chars += Object.hasOwn(fields, key) && this.format.isPlainKey(key) ? key.length : Infinity;
    }
    if (chars > MAX_STENCIL_CHARS || source.length > MAX_SOURCE_CHARS) {
      return undefined;
    }
    if (this.#count++ % MAX_STENCILS === 0) {
      this.#bySource.clear();
    }
    const stencil = this.#build(writer, fields, undefined);
    const others = this.#bySource.get(source)?.slice(0, MAX_STENCILS_PER_SOURCE - 1) ?? [];
    remember(this.#bySource, MAX_STENCILS, source, [...others, stencil]);
    return stencil;
  }

  /** @param earlier One with the same keys. Where its values differ, this one gets gaps. */
  #build(writer: Writer, fields: SafeFields, earlier: Stencil | undefined): Stencil {
    const keys = Object.keys(fields);
    const start = writer.length;
    let room = MAX_STENCIL_CHARS - keys.join('').length;
    const values = keys.map((key, index) => {
      const value = fields[key];
      const chars = typeof value === 'string' ? value.length : 0;
      if (
        typeof value === 'object' ||
        chars > room ||
        (earlier && earlier.values[index] !== value)
      ) {
        return undefined;
      }
      room -= chars;
      return typeof value === 'string' ? detach(value) : value;
    });
    const gaps = keys.flatMap((key, index) => {
      const keyStart = writer.length;
      this.format.writeKey(writer, key);
      const keyBytes = writer.length - keyStart;
      const value = values[index];
      if (value === undefined) {
        return { key, before: writer.cut(start), keyBytes };
      }
      this.format.writeValue(writer, value, keyBytes);
      return [];
    });
    return { keys, values, gaps, rest: writer.cut(start), uses: 0 };
  }
}

function matchOf({ keys, values }: Stencil, fields: SafeFields): 'whole' | 'keys' | 'none' {
  let index = 0;
  let isWhole = true;
  for (const key in fields) {
    if (index === keys.length || key !== keys[index]) {
      return 'none';
    }
    const value = values[index++];
    isWhole &&= value === undefined || value === fields[key];
  }
  return index < keys.length ? 'none' : isWhole ? 'whole' : 'keys';
}
