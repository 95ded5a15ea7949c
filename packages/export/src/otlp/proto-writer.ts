import { codeAt } from '@org/telemetry-redact';

const INITIAL_BYTES = 1_024;
/** Up to this length, copying characters one by one is faster than a call into Node. */
const SHORT_STRING_CHARS = 48;

export const VARINT = 0;
export const FIXED64 = 1;
export const BYTES = 2;
export const FIXED32 = 5;

/** Writes protobuf into one buffer, which is used again for each message. */
export class ProtoWriter {
  buffer: Buffer;
  length = 0;

  constructor(capacity = INITIAL_BYTES) {
    this.buffer = Buffer.allocUnsafeSlow(capacity);
  }

  /** Makes room for `bytes` more, and for the tags and lengths around them. */
  reserve(bytes: number): void {
    if (this.length + bytes + 32 > this.buffer.length) {
      const larger = Buffer.allocUnsafeSlow(Math.ceil((this.length + bytes + 32) * 1.25));
      this.buffer.copy(larger, 0, 0, this.length);
      this.buffer = larger;
    }
  }

  /** A copy of what has been written. Not in Node's shared pool, of which it would keep 8 KiB. */
  toBuffer(): Buffer {
    return Buffer.alloc(this.length, this.buffer);
  }

  cut(start: number): Uint8Array {
    const bytes = new Uint8Array(this.buffer.subarray(start, this.length));
    this.length = start;
    return bytes;
  }

  /** Opens a nested message. Pass the result to `close`. */
  open(field: number): number {
    this.reserve(0);
    this.buffer[this.length] = (field << 3) | BYTES;
    this.length += 2;
    return this.length;
  }

  /** One byte was left for the length, which is enough for most; longer contents are moved up. */
  close(start: number): void {
    const size = this.length - start;
    if (size < 0x80) {
      this.buffer[start - 1] = size;
      return;
    }
    const extra = varintSize(size) - 1;
    this.reserve(extra);
    this.buffer.copyWithin(start + extra, start, this.length);
    const end = this.length + extra;
    this.length = start - 1;
    this.#varint(size);
    this.length = end;
  }

  /** Writes the tag and length of a nested message of a known size, whose contents follow. */
  header(field: number, size: number): void {
    this.reserve(0);
    this.#varint((field << 3) | BYTES);
    this.#varint(size);
  }

  raw(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
  }

  string(field: number, text: string): void {
    const { length } = text;
    this.reserve(length * 3);
    const { buffer } = this;
    const start = this.length + 2;
    let bits = length <= SHORT_STRING_CHARS ? 0 : 0x80;
    for (let index = 0; bits < 0x80 && index < length; index++) {
      const code = codeAt(text, index);
      bits |= code;
      buffer[start + index] = code;
    }
    buffer[start - 2] = (field << 3) | BYTES;
    this.length = start + (bits < 0x80 ? length : buffer.write(text, start));
    this.close(start);
  }

  /** Anything but hexadecimal digits gives meaningless bytes, in a message that is still sound. */
  hex(field: number, digits: string): void {
    const size = digits.length >> 1;
    this.header(field, size);
    this.reserve(size);
    const { buffer, length: start } = this;
    for (let index = 0; index < size; index++) {
      buffer[start + index] =
        (digitValue(codeAt(digits, index * 2)) << 4) | digitValue(codeAt(digits, index * 2 + 1));
    }
    this.length = start + size;
  }

  integer(field: number, value: number): void {
    this.reserve(0);
    this.#varint((field << 3) | VARINT);
    if (value >= 0) {
      this.#varint(value);
      return;
    }
    let rest = BigInt.asUintN(64, BigInt(value));
    for (; rest >= 0x80n; rest >>= 7n) {
      this.buffer[this.length++] = Number(rest & 0x7fn) | 0x80;
    }
    this.buffer[this.length++] = Number(rest);
  }

  double(field: number, value: number): void {
    this.reserve(0);
    this.#varint((field << 3) | FIXED64);
    this.length = this.buffer.writeDoubleLE(value, this.length);
  }

  fixed32(field: number, value: number): void {
    this.reserve(0);
    this.#varint((field << 3) | FIXED32);
    this.#uint32(value);
  }

  /** Nanoseconds since the epoch, in two halves, since they are too many for a double. */
  time(field: number, seconds: number, nanoseconds: number): void {
    this.reserve(0);
    this.#varint((field << 3) | FIXED64);
    const second = seconds === lastSecond.seconds ? lastSecond : newSecond(seconds);
    const low = second.low + nanoseconds;
    this.#uint32(low);
    this.#uint32(second.high + Math.floor(low / 2 ** 32));
  }

  #uint32(value: number): void {
    const { buffer, length } = this;
    buffer[length] = value;
    buffer[length + 1] = value >>> 8;
    buffer[length + 2] = value >>> 16;
    buffer[length + 3] = value >>> 24;
    this.length = length + 4;
  }

  #varint(value: number): void {
    let rest = value;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) {
      this.buffer[this.length++] = (rest & 0x7f) | 0x80;
    }
    this.buffer[this.length++] = rest;
  }
}

/** The nanoseconds of a whole second, as `high * 2 ** 32 + low`. */
let lastSecond = { seconds: 0, high: 0, low: 0 };

function newSecond(seconds: number) {
  const upper = Math.floor(seconds / 0x10000) * 1e9;
  const low = (upper % 0x10000) * 0x10000 + (seconds % 0x10000) * 1e9;
  lastSecond = { seconds, high: Math.floor(upper / 0x10000), low };
  return lastSecond;
}

/** The value of a hexadecimal digit, in either case. */
const digitValue = (code: number) => (code & 0xf) + (code >> 6) * 9;

export function varintSize(value: number): number {
  let size = 1;
  for (let rest = value; rest >= 0x80; rest = Math.floor(rest / 0x80)) {
    size++;
  }
  return size;
}
