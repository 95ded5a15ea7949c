import { MAX_ECHOES, MAX_SECRET_CHARS } from '../limits.js';
import { detach } from '../retention.js';
import { type Hide, replace } from '../rules/actions.js';
import { codeAt } from '../text/char-codes.js';
import { ENCODING_HINT } from '../text/encodings.js';
import type { Finding } from '../text/finding.js';
import {
  addOccurrence,
  formsOf,
  isLetterOrDigit,
  type MinChars,
  searchablePartOf,
  withoutScheme,
} from './searchable.js';

/** Shorter than for a known secret, since a wrong match harms only one record. */
export const MIN_ECHO_CHARS: MinChars = { any: 6, words: 8, number: 6 };

class Echo {
  /** A part that no encoding changes. A text without it needs no search, and few have it. */
  readonly core: string;
  /** No form of it is shorter, and encoding only adds. */
  readonly minChars: number;
  #forms: string[] | undefined;

  constructor(
    readonly value: string,
    readonly hide: Hide,
  ) {
    this.core = longestRunOf(withoutScheme(value));
    this.minChars = withoutScheme(value.trim()).length;
  }

  /** None if the value cannot be told from ordinary text. */
  get forms(): string[] {
    if (!this.#forms) {
      const part = searchablePartOf(this.value, MIN_ECHO_CHARS);
      this.#forms = part === undefined ? [] : formsOf(part);
    }
    return this.#forms;
  }
}

/** The values that were hidden in one place of a record, to be hidden in its other places too. */
export class Echoes {
  readonly #all: Echo[] = [];

  get size(): number {
    return this.#all.length;
  }

  add(value: string, hide: Hide): void {
    const isInBounds = value.length >= MIN_ECHO_CHARS.any && value.length <= MAX_SECRET_CHARS;
    if (isInBounds && this.#canAdd(value, hide)) {
      this.#all.push(new Echo(detach(value), hide));
    }
  }

  addAll(other: Echoes): void {
    for (const echo of other.#all) {
      if (this.#canAdd(echo.value, echo.hide)) {
        this.#all.push(echo);
      }
    }
  }

  mayBeIn(text: string): boolean {
    const { length } = text;
    if (length < MIN_ECHO_CHARS.any) {
      return false;
    }
    for (const echo of this.#all) {
      if (
        length >= echo.minChars &&
        text.includes(echo.core) &&
        echo.forms.some((form) => text.includes(form) || ENCODING_HINT.test(text))
      ) {
        return true;
      }
    }
    return false;
  }

  find(text: string, found: Finding[]): void {
    for (const echo of this.#all) {
      for (const form of text.includes(echo.core) ? echo.forms : []) {
        for (let at = text.indexOf(form); at >= 0; at = text.indexOf(form, at + form.length)) {
          addOccurrence(text, at, form, echo.hide, found);
        }
      }
    }
  }

  /** Secrets have room of their own, which a long list of people cannot use up. */
  #canAdd(value: string, hide: Hide): boolean {
    const hasRoom =
      this.#all.length < MAX_ECHOES ||
      this.#all.filter((echo) => (echo.hide === replace) === (hide === replace)).length <
        MAX_ECHOES;
    return hasRoom && !this.#all.some((echo) => echo.value === value);
  }
}

/** The longest run of ASCII letters and digits near the start. Empty if there is none. */
function longestRunOf(value: string): string {
  let longest = 0;
  let longestEnd = 0;
  let length = 0;
  const end = Math.min(value.length, 64);
  for (let index = 0; index < end; index++) {
    length = isLetterOrDigit(codeAt(value, index)) ? length + 1 : 0;
    if (length > longest) {
      longest = length;
      longestEnd = index + 1;
    }
  }
  return value.slice(longestEnd - longest, longestEnd);
}
