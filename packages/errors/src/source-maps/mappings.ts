/**
 * Looks positions up in a source map's `mappings`. Decoded whole, they take twenty times their size, so
 * this decodes a chunk at a time, and keeps only where each chunk starts.
 */
import { createRequire } from 'node:module';

const CHUNK_CHARS = 8_192;

/** A segment, with absolute numbers, all from 0. */
interface Segment {
  line: number;
  column: number;
  source: number;
  sourceLine: number;
  sourceColumn: number;
  name: number;
  /** How many fields it has itself: 4 with a source, and 5 with a name too. */
  fields: number;
}

export class Mappings {
  /** Each with the segment before it, to which its numbers are relative. */
  readonly #chunks = [
    {
      offset: 0,
      base: { line: 0, column: 0, source: 0, sourceLine: 0, sourceColumn: 0, name: 0, fields: 0 },
    },
  ];

  constructor(readonly text: string) {}

  /** The last segment of `line` that starts at or before `column`, if it has a source. */
  find(line: number, column: number): Segment | undefined {
    const { decode } = createRequire(import.meta.url)(
      '@jridgewell/sourcemap-codec',
    ) as typeof import('@jridgewell/sourcemap-codec');
    const isPast = (atLine: number, atColumn: number) =>
      atLine > line || (atLine === line && atColumn > column);
    const result = (found: Segment) =>
      found.line === line && found.fields > 1 ? found : undefined;

    let index = this.#chunks.findLastIndex(({ base }) => !isPast(base.line, base.column));
    for (let chunk = this.#chunks[index]; chunk; chunk = this.#chunks[++index]) {
      const { offset, base } = chunk;
      const end = this.text.indexOf(',', offset + CHUNK_CHARS);
      const last = { ...base };
      for (const [row, segments] of decode(
        this.text.slice(offset, end < 0 ? undefined : end),
      ).entries()) {
        for (const segment of segments) {
          const start = segment[0] + (row === 0 ? base.column : 0);
          if (isPast(base.line + row, start)) {
            return result(last);
          }
          last.line = base.line + row;
          last.column = start;
          last.fields = segment.length;
          if (segment.length !== 1) {
            last.source = base.source + segment[1];
            last.sourceLine = base.sourceLine + segment[2];
            last.sourceColumn = base.sourceColumn + segment[3];
            last.name = segment.length === 5 ? base.name + segment[4] : last.name;
          }
        }
      }
      if (end < 0) {
        return result(last);
      }
      this.#chunks[index + 1] ??= { offset: end + 1, base: last };
    }
    return undefined;
  }
}
