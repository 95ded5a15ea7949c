import type { Redactor } from '@org/telemetry-redact';
import { decompress, isUtf8, toText, withoutBom } from './decode.js';
import { MultipartScanner, type Part } from './multipart.js';
import type { BodyTap } from './tap.js';

/** Redaction and JSON quoting can make a text longer than the bytes that it came from. */
const NO_LIMIT = Number.MAX_SAFE_INTEGER;

interface BodyDescription {
  type: string | undefined;
  /** `binary` is a type that is not logged. */
  state: 'complete' | 'truncated' | 'unread' | 'undecodable' | 'binary';
  /** Redacted. */
  content?: string;
}

/** Undefined if there was no body, or it was not being kept. */
export function describeBody(
  tap: BodyTap,
  limit: number,
  redactor: Redactor,
): BodyDescription | undefined {
  if (tap.limit === 0 || (tap.fullSize() === 0 && !tap.isUnread)) {
    return undefined;
  }
  const { type, charset, boundary, encodings, isLogged } = tap.format();
  const described = (content: string, isCut: boolean): BodyDescription => ({
    type,
    state: tap.isUnread ? 'unread' : isCut ? 'truncated' : 'complete',
    ...(tap.size > 0 && { content }),
  });
  if (!isLogged) {
    return { type, state: tap.isUnread ? 'unread' : 'binary' };
  }

  const isCut = tap.isCut || !tap.isEnded || tap.size < tap.fullSize();
  const redacted = (text: string, isTextCut: boolean) => {
    const isQuery = type === 'application/x-www-form-urlencoded' && !/^\s*[{[<]/.test(text);
    const content = redactor.text(text, { limit: NO_LIMIT, isCut: isTextCut, isQuery });
    return described(content, isTextCut);
  };
  // Most responses are given as one string, which need not become bytes and a string again.
  const isAsGiven = type !== undefined && !boundary && encodings.length === 0 && tap.size <= limit;
  const given = isAsGiven && isUtf8(charset) ? tap.text : undefined;
  if (given !== undefined && !given.includes('\0')) {
    return redacted(withoutBom(given), isCut);
  }

  const plain = decompress({ bytes: tap.bytes(), isCut }, encodings, limit);
  if (plain && boundary) {
    const scanner = tap.multipart ?? scanned(plain.bytes, boundary, limit);
    const isWhole = scanner.state === 'done' && scanner.parts.every((part) => !isCutField(part));
    const isBroken =
      scanner.state === 'broken' ||
      (scanner.state !== 'done' && scanner.parts.length === 0 && !plain.isCut);
    return isBroken
      ? { type, state: 'undecodable' }
      : described(partsAsJson(scanner.parts, redactor), !isWhole);
  }

  const kept = plain && {
    bytes: plain.bytes.subarray(0, limit),
    isCut: plain.isCut || plain.bytes.length > limit,
  };
  const text = kept && toText(kept, charset);
  if (type === undefined && plain && (text === undefined || /\ufffd|[^\P{Cc}\t\r\n]/u.test(text))) {
    return { type, state: 'binary' };
  }
  if (!kept || text === undefined) {
    return { type, state: 'undecodable' };
  }
  return redacted(text, kept.isCut);
}

function scanned(bytes: Buffer, boundary: string, limit: number): MultipartScanner {
  let left = limit;
  const scanner = new MultipartScanner(boundary, (wanted) => {
    const granted = Math.min(wanted, left);
    left -= granted;
    return granted;
  });
  scanner.scan(bytes);
  return scanner;
}

const isCutField = (part: Part) =>
  part.filename === undefined && (!part.isWhole || part.value.length < part.size);

/** A JSON object of the fields' values and the files' names, types and sizes. */
function partsAsJson(parts: Part[], redactor: Redactor): string {
  const values = new Map<string, unknown[]>();
  for (const part of parts) {
    const { name, filename, type, size } = part;
    const isCut = isCutField(part);
    const text =
      filename === undefined ? toText({ bytes: part.value, isCut }, undefined) : undefined;
    const value =
      text === undefined ? { filename, type, size } : isCut ? redactor.text(text, { isCut }) : text;
    values.set(name, [...(values.get(name) ?? []), value]);
  }
  const entries = Array.from(values, ([name, all]) => [name, all.length === 1 ? all[0] : all]);
  return redactor.text(JSON.stringify(Object.fromEntries(entries)), { limit: NO_LIMIT });
}
