/**
 * Searches inside percent, backslash and entity escapes. Each encoded segment is decoded and
 * searched like any other text. Findings are mapped back, so that the text around them keeps its
 * encoding.
 */
import { type Finding, finding, insideQuotes, inUrl, valueIn } from './finding.js';

export const ENCODING_HINT = /%[\da-f]{2}|\\|&(?:[a-z]{2,4}|#x?[\da-f]{1,6});/i;

const MIN_PARSED_CHARS = 512;

interface Encoding {
  /** Matches one escape. */
  escape: RegExp;
  /** Matches the escapes that show a segment to be encoded, if not all of them do. */
  indicator?: RegExp;
  /** Whether the character at `index` cannot be inside an encoded segment. */
  isBoundary(text: string, index: number): boolean;
  decode(sequence: string): string;
  encode(shown: string): string;
}

const ENTITIES: Record<string, string> = { lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" };
const CONTROLS: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' };
const fromCode = (digits: string, radix: number) =>
  String.fromCharCode(Number.parseInt(digits, radix));

const PERCENT: Encoding = {
  escape: /%[\da-f]{2}|\+/gi,
  indicator: /%[\da-f]{2}/gi,
  isBoundary: (text, index) => text.charCodeAt(index) <= 32 || '&"<>'.includes(text.charAt(index)),
  decode: (sequence) => (sequence === '+' ? ' ' : fromCode(sequence.slice(1), 16)),
  encode: inUrl,
};

const BACKSLASH: Encoding = {
  escape: /\\(?:u[\da-fA-F]{4}|["'\\/bfnrt])/g,
  isBoundary: (text, index) => text[index] === '"' && !isEscaped(text, index),
  decode: (sequence) =>
    sequence.length > 2
      ? fromCode(sequence.slice(2), 16)
      : (CONTROLS[sequence.charAt(1)] ?? sequence.charAt(1)),
  encode: insideQuotes,
};

const ENTITY: Encoding = {
  escape: /&(?:lt|gt|amp|quot|apos|#\d{1,5}|#x[\da-f]{1,4});/g,
  isBoundary: (text, index) => text[index] === '<' || text[index] === '>',
  decode: (sequence) =>
    ENTITIES[sequence.slice(1, -1)] ??
    (sequence[2] === 'x' ? fromCode(sequence.slice(3), 16) : fromCode(sequence.slice(2), 10)),
  encode: (shown) => shown.replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`),
};

/** `text` itself if it is not validly encoded. */
export function percentDecoded(text: string): string {
  try {
    return text.includes('%') ? decodeURIComponent(text) : text;
  } catch {
    return text;
  }
}

function isEscaped(text: string, index: number): boolean {
  let start = index;
  while (text[start - 1] === '\\') {
    start--;
  }
  return (index - start) % 2 === 1;
}

/** @param search Is told whether the segment runs to the end of `text`. */
export function findEncoded(
  text: string,
  search: (decoded: string, isLast: boolean) => Finding[],
  found: Finding[],
): void {
  for (const encoding of [PERCENT, BACKSLASH, ENTITY]) {
    let end = 0;
    for (;;) {
      const indicator = encoding.indicator ?? encoding.escape;
      indicator.lastIndex = end;
      const first = indicator.exec(text);
      if (!first) {
        break;
      }
      let start = first.index;
      while (start > end && !encoding.isBoundary(text, start - 1)) {
        start--;
      }
      end = first.index + first[0].length;
      while (end < text.length && !encoding.isBoundary(text, end)) {
        end++;
      }
      const isLast = end === text.length;
      searchSegment(text.slice(start, end), start, encoding, (one) => search(one, isLast), found);
    }
  }
}

/** Searches the raw contents of a JSON string, which starts at `offset`. */
export function findInString(
  raw: string,
  offset: number,
  search: (decoded: string) => Finding[],
  found: Finding[],
): void {
  if (raw.includes('\\')) {
    searchSegment(raw, offset, BACKSLASH, search, found);
    return;
  }
  for (const inner of search(raw)) {
    found.push(mapBack(inner, offset + inner.start, offset + inner.end, raw, BACKSLASH));
  }
}

function searchSegment(
  segment: string,
  offset: number,
  encoding: Encoding,
  search: (decoded: string) => Finding[],
  found: Finding[],
): void {
  const decoded =
    (encoding === BACKSLASH ? parseIfLong(segment) : undefined) ?? decodedOf(segment, encoding);
  const inner = search(decoded);
  if (inner.length === 0) {
    return;
  }
  const origins = originsOf(segment, decoded.length, encoding.escape);
  const originOf = (index: number) => offset + (origins[index] as number);
  for (const one of inner) {
    found.push(mapBack(one, originOf(one.start), originOf(one.end), decoded, encoding));
  }
}

/** A loop, since `replace` with a callback takes V8's slow path. */
function decodedOf(segment: string, { escape: pattern, decode }: Encoding): string {
  let decoded = '';
  let position = 0;
  pattern.lastIndex = 0;
  for (let match = pattern.exec(segment); match; match = pattern.exec(segment)) {
    decoded += segment.slice(position, match.index) + decode(match[0]);
    position = pattern.lastIndex;
  }
  return decoded + segment.slice(position);
}

/** `JSON.parse` is several times as fast as a call for each escape, but slow when it throws. */
function parseIfLong(segment: string): string | undefined {
  if (segment.length < MIN_PARSED_CHARS) {
    return undefined;
  }
  // A text can be cut in the middle of an escape.
  const rest = isEscaped(segment, segment.length) ? '\\' : '';
  try {
    return JSON.parse(`"${segment.slice(0, segment.length - rest.length)}"`) + rest;
  } catch {
    return undefined;
  }
}

/** What was found in `decoded`, as a finding from `start` to `end` of the encoded text. */
function mapBack(inner: Finding, start: number, end: number, decoded: string, encoding: Encoding) {
  const encode = (shown: string) => encoding.encode(inner.encode ? inner.encode(shown) : shown);
  return finding({ start, end, value: valueIn(decoded, inner), encode }, inner.hide, inner.by);
}

/** For each position in the decoded text, the position that it came from. */
function originsOf(segment: string, decodedLength: number, pattern: RegExp): ArrayLike<number> {
  // A typed array is slow to make, and a plain one slow to grow.
  const origins = decodedLength < MIN_PARSED_CHARS ? [] : new Uint32Array(decodedLength + 1);
  let from = 0;
  let to = 0;
  pattern.lastIndex = 0;
  for (let match = pattern.exec(segment); match; match = pattern.exec(segment)) {
    while (from <= match.index) {
      origins[to++] = from++;
    }
    from = pattern.lastIndex;
  }
  while (to <= decodedLength) {
    origins[to++] = from++;
  }
  return origins;
}
