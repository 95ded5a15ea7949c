import { searchFrom } from './char-codes.js';

/** A line break, unless the next line is indented and so goes on with the same value. */
const END_OF_BLOCK = /\r?\n(?![ \t])/g;

/** Each unclosed value costs a search of the whole text. Past this many, they run to its end. */
const MAX_UNCLOSED = 32;

/** A text that is being searched. It decides where a value ends that has no closing mark. */
export class SearchInput {
  #unclosedCount = 0;
  #missingMarks: Set<string> | undefined;

  /**
   * @param isCut The text is only the start of something longer, in which they may be closed.
   * @param isPostgres The text is known to be a statement for PostgreSQL.
   */
  constructor(
    readonly text: string,
    readonly isCut: boolean,
    readonly isPostgres = false,
  ) {}

  /** Where `mark` closes the value that starts at `start`, or where it ends unclosed. */
  endAt(mark: string, start: number): number {
    const index = this.text.indexOf(mark, start);
    return index < 0 ? this.endOfUnclosed(start) : index;
  }

  /** The next `mark` from `start` on, or -1. `start` must not go back from one call to the next. */
  indexOf(mark: string, start: number): number {
    if (this.#missingMarks?.has(mark)) {
      return -1;
    }
    const isSearched = (this.#missingMarks?.size ?? 0) < MAX_UNCLOSED;
    const index = isSearched ? this.text.indexOf(mark, start) : this.text.length;
    if (index < 0) {
      this.#missingMarks = (this.#missingMarks ?? new Set()).add(mark);
    }
    return index;
  }

  /** A string that ends in a backslash only seems unclosed, so it runs at least to the last quote. */
  endOfUnclosedString(quote: string, start: number): number {
    const end = this.endOfUnclosed(start);
    return end === this.text.length ? end : Math.max(end, this.text.lastIndexOf(quote));
  }

  endOfUnclosed(start: number): number {
    if (this.isCut || ++this.#unclosedCount > MAX_UNCLOSED) {
      return this.text.length;
    }
    return searchFrom(END_OF_BLOCK, this.text, start);
  }
}
