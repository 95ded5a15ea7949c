import { randomBytes } from 'node:crypto';
import { encodeUid } from './otlp/encode.js';

const RANDOM_BYTES = 12;

/** Gives each record its `log.record.uid`: a random hexadecimal number, counted up as text. */
export class UidCounter {
  readonly #attribute: Uint8Array;
  readonly #first: number;

  constructor(start = randomBytes(RANDOM_BYTES).toString('hex')) {
    this.#attribute = encodeUid(start);
    this.#first = this.#attribute.length - start.length;
  }

  /** The encoded attribute, which is valid until the next call. */
  next(): Uint8Array {
    const digits = this.#attribute;
    let index = digits.length - 1;
    // From f to 0 with a carry, from 9 to a, or else to the next character.
    while (index > this.#first && digits[index] === 0x66) {
      digits[index--] = 0x30;
    }
    const digit = digits[index] as number;
    digits[index] = digit === 0x39 ? 0x61 : digit + 1;
    return digits;
  }
}
