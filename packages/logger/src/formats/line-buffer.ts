import { codeAt } from '@org/telemetry-redact';
import { BACKSLASH, QUOTE, writeEscaped } from './json-escape.js';

const INITIAL_BYTES = 1_024;
/** A buffer that has grown past this is released after use. */
const MAX_KEPT_BYTES = 1_048_576;
/** Up to this length, copying characters one by one is faster than a call into Node. */
const SHORT_CHARS = 64;

/** Lines as UTF-8. Writing their pieces here directly avoids building and encoding strings. */
export class LineBuffer {
  length = 0;
  #bytes = Buffer.allocUnsafeSlow(INITIAL_BYTES);

  /** Empties it. The bytes are valid until the next write. */
  take(): Buffer {
    const taken = this.#bytes.subarray(0, this.length);
    this.length = 0;
    if (this.#bytes.length > MAX_KEPT_BYTES) {
      this.#bytes = Buffer.allocUnsafeSlow(INITIAL_BYTES);
    }
    return taken;
  }

  /** Adds all of a record's line, or nothing if `write` throws. */
  line<Item>(write: (item: Item, into: LineBuffer) => void, item: Item): void {
    const start = this.length;
    try {
      write(item, this);
    } catch (error) {
      this.length = Math.min(start, this.length);
      throw error;
    }
  }

  raw(bytes: Uint8Array): void {
    this.#reserve(bytes.length).set(bytes, this.length);
    this.length += bytes.length;
  }

  cut(start: number): Uint8Array {
    const bytes = new Uint8Array(this.#bytes.subarray(start, this.length));
    this.length = start;
    return bytes;
  }

  text(text: string): void {
    const { length } = text;
    const bytes = this.#reserve(length * 3);
    this.length += this.#copyIfPlain(text, length, this.length)
      ? length
      : bytes.write(text, this.length);
  }

  /** As `JSON.stringify` writes it. Counts and durations are done without making a string. */
  number(value: number): void {
    const thousandths = Math.round(value * 1000);
    if (value >= 0 && Number.isSafeInteger(value)) {
      this.#digits(value);
    } else if (value > 0 && value < 1e9 && thousandths / 1000 === value) {
      this.#digits(Math.floor(thousandths / 1000));
      // Adding 1000 keeps the fraction's leading zeros. The point then overwrites the 1.
      const point = this.length;
      this.#digits(1000 + (thousandths % 1000));
      this.#bytes[point] = 0x2e;
      while (this.#bytes[this.length - 1] === 0x30) {
        this.length--;
      }
    } else {
      this.text(JSON.stringify(value));
    }
  }

  #digits(value: number): void {
    const bytes = this.#reserve(16);
    for (let power = 10; power <= value; power *= 10) {
      this.length++;
    }
    let to = this.length++;
    let rest = value;
    do {
      const tens = Math.floor(rest / 10);
      bytes[to--] = 0x30 + (rest - tens * 10);
      rest = tens;
    } while (rest > 0);
  }

  /** As `JSON.stringify` writes it, except that a lone surrogate becomes U+FFFD. */
  quoted(text: string): void {
    const { length } = text;
    const bytes = this.#reserve(length * 6 + 2);
    let to = this.length;
    bytes[to++] = QUOTE;
    to = this.#copyIfPlain(text, length, to) ? to + length : writeEscaped(text, bytes, to);
    bytes[to++] = QUOTE;
    this.length = to;
  }

  /** Copies `text` and returns true if it is short, and is ASCII that needs no escape. */
  #copyIfPlain(text: string, length: number, to: number): boolean {
    if (length > SHORT_CHARS) {
      return false;
    }
    const bytes = this.#bytes;
    for (let index = 0; index < length; index++) {
      const code = codeAt(text, index);
      if (code < 0x20 || code > 0x7f || code === QUOTE || code === BACKSLASH) {
        return false;
      }
      bytes[to + index] = code;
    }
    return true;
  }

  #reserve(wanted: number): Buffer {
    if (this.length + wanted > this.#bytes.length) {
      const larger = Buffer.allocUnsafeSlow(Math.ceil((this.length + wanted) * 1.5));
      this.#bytes.copy(larger, 0, 0, this.length);
      this.#bytes = larger;
    }
    return this.#bytes;
  }
}
