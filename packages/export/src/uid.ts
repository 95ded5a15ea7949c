import { randomBytes } from 'node:crypto';

const RANDOM_BYTES = 12;

/** Gives each record its `log.record.uid`: a random hexadecimal number, counted up as text. */
export class UidCounter {
  readonly #digits: Buffer;

  constructor(start = randomBytes(RANDOM_BYTES).toString('hex')) {
    this.#digits = Buffer.alloc(start.length, start);
  }

  /** In ASCII, and valid until the next call. */
  next(): Uint8Array {
    const digits = this.#digits;
    let index = digits.length - 1;
    // From f to 0 with a carry, from 9 to a, or else to the next character.
    while (index > 0 && digits[index] === 0x66) {
      digits[index--] = 0x30;
    }
    const digit = digits[index] as number;
    digits[index] = digit === 0x39 ? 0x61 : digit + 1;
    return digits;
  }
}
