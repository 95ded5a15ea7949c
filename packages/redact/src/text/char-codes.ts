import { endianness } from 'node:os';

/** Up to this length, copying characters one by one is faster than a call into Node. */
const SHORT_CHARS = 64;
/** The buffer for a longer text is held weakly, so a full garbage collection frees it. */
const MAX_KEPT_CHARS = 131_072;
const IS_BIG_ENDIAN = endianness() === 'BE';

const { charCodeAt } = String.prototype;

/**
 * For loops. V8 has many kinds of string, and where it has seen more than four, it looks up `charCodeAt`
 * and `length` anew for each character, which takes five times as long.
 */
export const codeAt = (text: string, index: number): number => charCodeAt.call(text, index);

/** Where the global `pattern` next matches from `from` on, or the text's length if it does not. */
export function searchFrom(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.exec(text)?.index ?? text.length;
}

/** Gives a text's character codes in an array, which a loop reads faster than it does a string. */
export class CharCodes {
  #codes = new Uint16Array(0);
  #bytes = Buffer.alloc(0);
  /** Reused, since the page faults of a new buffer this large cost more than a search. */
  #large: WeakRef<Uint16Array<ArrayBuffer>> | undefined;

  /** The result is valid until the next call. It is longer than the text, and has a 0 after it. */
  of(text: string): Uint16Array {
    const { length } = text;
    let codes = this.#codes;
    let bytes = this.#bytes;
    if (length >= codes.length) {
      const large = this.#large?.deref();
      codes =
        large && length < large.length && length > MAX_KEPT_CHARS
          ? large
          : new Uint16Array(length <= MAX_KEPT_CHARS ? length + 1_024 : length * 2);
      bytes = Buffer.from(codes.buffer);
      if (length <= MAX_KEPT_CHARS) {
        this.#codes = codes;
        this.#bytes = bytes;
      } else if (codes !== large) {
        this.#large = new WeakRef(codes);
      }
    }
    if (length <= SHORT_CHARS) {
      for (let index = 0; index < length; index++) {
        codes[index] = codeAt(text, index);
      }
    } else {
      bytes.write(text, 'utf16le');
      if (IS_BIG_ENDIAN) {
        bytes.subarray(0, length * 2).swap16();
      }
    }
    codes[length] = 0;
    return codes;
  }
}
