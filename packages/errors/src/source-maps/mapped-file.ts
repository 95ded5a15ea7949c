/** One generated file with its source map. */
import { readFileSync, statSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { Mappings } from './mappings.js';

/** How far before a frame's position its function's declaration is looked for. */
const MAX_FUNCTION_CHARS = 32_768;
const COMMENT = /^\/\/[#@] sourceMappingURL=(\S+)\s*$/;

interface Offset {
  line: number;
  column: number;
}

interface RawMap {
  mappings: string;
  sources: (string | null)[];
  names?: string[];
  sourceRoot?: string | null;
  sections?: { offset: Offset; map: RawMap }[];
}

/** A plain map is one section. */
interface Section extends Offset, Omit<RawMap, 'mappings'> {
  mappings: Mappings;
}

interface Original {
  file: string;
  line: number;
  column: number;
  name: string | undefined;
}

export class MappedFile {
  /** Roughly what it holds. */
  readonly bytes: number;
  readonly #sections: Section[];

  /**
   * Undefined if the file has no map.
   * @throws Error if the map is broken, or one of the two is larger than `maxBytes`.
   */
  static read(path: string, maxBytes: number): MappedFile | undefined {
    const code = readIfThere(path, maxBytes)?.toString();
    if (code === undefined) {
      return undefined;
    }
    const comment = COMMENT.exec(code.slice(code.lastIndexOf(' sourceMappingURL=') - 3));
    const url = comment ? new URL(comment[1] as string, pathToFileURL(path)) : undefined;
    if (url?.protocol === 'data:') {
      const data = url.href.slice(url.href.indexOf(',') + 1);
      const isBase64 = url.href.includes(';base64,');
      const bytes = isBase64 ? Buffer.from(data, 'base64') : Buffer.from(decodeURIComponent(data));
      return new MappedFile(code, parseMap(bytes), path);
    }
    // Builds also leave the comment out, or point it to a server, and keep the map beside the file.
    const mapPath = url?.protocol === 'file:' ? fileURLToPath(url) : `${path}.map`;
    const bytes = readIfThere(mapPath, maxBytes);
    return bytes && new MappedFile(code, parseMap(bytes), mapPath);
  }

  private constructor(
    readonly code: string,
    map: RawMap,
    readonly mapPath: string,
  ) {
    this.#sections = (map.sections ?? [{ offset: { line: 0, column: 0 }, map }]).map(
      ({ offset, map: { mappings, sources, names = [], sourceRoot = '' } }) => ({
        ...offset,
        mappings: new Mappings(mappings),
        sources,
        names,
        sourceRoot,
      }),
    );
    this.bytes = this.#sections.reduce(
      (sum, { mappings, sources, names = [] }) =>
        sum + mappings.text.length + sources.length * 128 + names.length * 32,
      code.length,
    );
  }

  /** Lines and columns count from 1, as in a stack. */
  originalAt(line: number, column: number): Original | undefined {
    const section = this.#sections.findLast(
      (one) => one.line < line - 1 || (one.line === line - 1 && one.column < column),
    );
    const row = line - 1 - (section?.line ?? 0);
    const found = section?.mappings.find(row, column - 1 - (row === 0 ? section.column : 0));
    const source = found && section?.sources[found.source];
    if (!section || !found || !source) {
      return undefined;
    }
    const root = section.sourceRoot?.replace(/(?<=[^/])$/, '/') ?? '';
    const url = new URL(root + source, pathToFileURL(this.mapPath));
    return {
      file: url.protocol === 'file:' ? fileURLToPath(url) : url.href,
      line: found.sourceLine + 1,
      column: found.sourceColumn + 1,
      name: found.fields === 5 ? section.names?.[found.name] : undefined,
    };
  }

  /**
   * What the source calls the function or class `name` that has this position in it. A map has that only
   * where the name is written, so this finds the nearest declaration before the position.
   */
  originalName(name: string, line: number, column: number): string {
    let lineBreak = -1;
    for (let row = 1; row < line; row++) {
      lineBreak = this.code.indexOf('\n', lineBreak + 1);
    }
    const end = lineBreak + column;
    const before = this.code.slice(Math.max(0, end - MAX_FUNCTION_CHARS), end);
    const word = String.raw`(?<![\w$.])${name.replaceAll('$', '\\$')}(?![\w$])`;
    const declaration = new RegExp(
      String.raw`${word}(?:(?<=\b(?:function[ *]+|class )[\w$]+)|(?= ?= ?(?:async ?)?(?:function|class|\(|[\w$]+ ?=>)))`,
      'g',
    );
    const match = [...before.matchAll(declaration)].at(-1);
    if (!match) {
      return name;
    }
    const at = end - before.length + match.index;
    const linesUp = before.slice(match.index).split('\n').length - 1;
    return this.originalAt(line - linesUp, at - this.code.lastIndexOf('\n', at))?.name ?? name;
  }
}

/** Skips the sources' own text, which is most of a map. A key cannot stand unescaped inside a string. */
function parseMap(bytes: Buffer): RawMap {
  const start = bytes.indexOf('"sourcesContent":');
  if (start < 0 || bytes.subarray(0, start).includes('"sections":')) {
    return JSON.parse(bytes.toString());
  }
  const end = ['mappings', 'names', 'sources', 'sourceRoot'].reduce((nearest, key) => {
    const at = bytes.subarray(0, nearest).indexOf(`"${key}":`, start);
    return at < 0 ? nearest : at;
  }, bytes.length);
  return JSON.parse(bytes.toString('utf8', 0, start) + (bytes.toString('utf8', end) || '"":0}'));
}

function readIfThere(path: string, maxBytes: number): Buffer | undefined {
  let size: number | undefined;
  try {
    const stats = statSync(path);
    // Reading a pipe or a device might never end.
    size = stats.isFile() ? stats.size : undefined;
  } catch {
    // Another machine's frame, or one that the permission model keeps from us.
  }
  if (size !== undefined && size > maxBytes) {
    throw new Error(`${path} has more than ${Math.floor(maxBytes / 2 ** 20)} MiB`);
  }
  return size === undefined ? undefined : readFileSync(path);
}
