/**
 * Writes a long text as the contents of a JSON string, in UTF-8. A JSON body has a quote every few
 * bytes, and a branch would be mispredicted at each, so this uses a lookup table instead.
 */
import { codeAt } from '@org/telemetry-redact';

export const QUOTE = 0x22;
export const BACKSLASH = 0x5c;

const PIECE_CHARS = 2_048;
/** Four bytes are read and written at a time, which can pass the end. */
const SPARE_BYTES = 4;

const plain = Buffer.allocUnsafeSlow(PIECE_CHARS * 3 + SPARE_BYTES);
const escaped = new Uint8Array(PIECE_CHARS * 6 + SPARE_BYTES);
const plainView = new DataView(plain.buffer);
const escapedView = new DataView(escaped.buffer);

/** For each byte: its one or two output bytes, with their count from bit 16. 0 if it needs more. */
const ESCAPES = Int32Array.from({ length: 0x100 }, (_, byte) => {
  const isEscaped = byte === QUOTE || byte === BACKSLASH;
  return byte < 0x20 ? 0 : isEscaped ? (2 << 16) | (byte << 8) | BACKSLASH : (1 << 16) | byte;
});

const CONTROL_ESCAPES = Array.from({ length: 0x20 }, (_, code) =>
  Buffer.from(JSON.stringify(String.fromCharCode(code)).slice(1, -1)),
);

/** Returns where the text ends in `bytes`. */
export function writeEscaped(text: string, bytes: Buffer, at: number): number {
  let to = at;
  for (let start = 0; start < text.length; ) {
    const limit = start + PIECE_CHARS;
    // Never split a surrogate pair.
    const end =
      limit < text.length && (codeAt(text, limit - 1) & 0xfc00) === 0xd800 ? limit - 1 : limit;
    const size = escapePiece(plain.write(text.slice(start, end)) | 0);
    bytes.set(escaped.subarray(0, size), to);
    to += size;
    start = end;
  }
  return to;
}

function escapePiece(size: number): number {
  let to = 0;
  for (let from = 0; from < size; ) {
    const word = plainView.getInt32(from, true);
    const first = ESCAPES[word & 0xff] as number;
    const second = ESCAPES[(word >> 8) & 0xff] as number;
    const third = ESCAPES[(word >> 16) & 0xff] as number;
    const fourth = ESCAPES[word >>> 24] as number;
    if (from + 4 <= size && first !== 0 && second !== 0 && third !== 0 && fourth !== 0) {
      to = putTwo(putTwo(to, first, second), third, fourth);
      from += 4;
    } else {
      to = first === 0 ? putControl(to, word & 0xff) : putTwo(to, first, 0);
      from++;
    }
  }
  return to;
}

function putTwo(at: number, first: number, second: number): number {
  const count = first >> 16;
  escapedView.setInt32(at, (first & 0xffff) | ((second & 0xffff) << (count << 3)), true);
  return (at + count + (second >> 16)) | 0;
}

function putControl(at: number, code: number): number {
  const sequence = CONTROL_ESCAPES[code] as Buffer;
  escaped.set(sequence, at);
  return (at + sequence.length) | 0;
}
