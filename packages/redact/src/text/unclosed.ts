import { searchFrom } from './char-codes.js';

/** A line break, unless the next line is indented and so goes on with the same value. */
const END_OF_BLOCK = /\r?\n(?![ \t])/g;

/** Each has cost a search to the end for its closing mark, so after this many they run to the end. */
const MAX_UNCLOSED = 32;

/** Says where the values of one text end whose quote, bracket or tag is never closed. */
export class Unclosed {
  #count = 0;
  #absent: Set<string> | undefined;

  /** @param isCut The text is only the start of something longer, in which they may be closed. */
  constructor(
    readonly text: string,
    readonly isCut: boolean,
  ) {}

  /** Where `mark` closes the value that starts at `start`, or else where that ends. */
  indexOf(mark: string, start: number): number {
    const index = this.text.indexOf(mark, start);
    return index < 0 ? this.endOf(start) : index;
  }

  /** The next `mark` from `start` on, or -1. `start` must not go back from one call to the next. */
  find(mark: string, start: number): number {
    if (this.#absent?.has(mark)) {
      return -1;
    }
    const isSearched = (this.#absent?.size ?? 0) < MAX_UNCLOSED;
    const index = isSearched ? this.text.indexOf(mark, start) : this.text.length;
    if (index < 0) {
      this.#absent = (this.#absent ?? new Set()).add(mark);
    }
    return index;
  }

  /** For a string. One that ends in a backslash only seems open, and has its last quote escaped. */
  endOfString(quote: string, start: number): number {
    const end = this.endOf(start);
    return end === this.text.length ? end : Math.max(end, this.text.lastIndexOf(quote));
  }

  endOf(start: number): number {
    if (this.isCut || ++this.#count > MAX_UNCLOSED) {
      return this.text.length;
    }
    return searchFrom(END_OF_BLOCK, this.text, start);
  }
}
