/** Name/value pairs in text, such as `name: 'token', value: 'abc'`, whose halves come in either order. */

import { stricter } from '../../keys/named-values.js';
import type { KeyJudge, KeyVerdict } from '../../keys/verdicts.js';
import type { TextRange } from '../../text/finding.js';
import { SearchInput } from '../../text/search-input.js';
import type { PairKey } from './key.js';
import { valueAt } from './value.js';

/** Values before a name that it can still claim, as `oldValue` and `newValue`. */
const MAX_UNNAMED = 4;
/** A name in quotes, a path as a list of keys, or a bare word. */
const NAME = /(["'])([^"'\n]{1,128})\1|\[([^[\]\n]{1,128})\]|([\w./-]{1,128})/y;

/** For one text. In each method, `start` is where the value under `key` starts. */
export class SplitPairs {
  #named: { verdict: KeyVerdict; by: string; end: number } | undefined;
  #unnamed: { key: PairKey; start: number; separator: string }[] = [];

  /** @param claim Given each value whose name turns out to be sensitive after it was passed. */
  constructor(
    readonly text: string,
    readonly judge: KeyJudge,
    readonly claim: (value: TextRange, verdict: KeyVerdict) => void,
  ) {}

  noteName(key: PairKey, start: number): void {
    const { text } = this;
    const startsItem = text[key.start - 2] === '-' && text[key.start - 1] === ' ';
    // `type: 'string'` beside a name does not undo it; the next pair's name does.
    if (startsItem || this.#named?.by === key.name || !this.#reaches(key)) {
      this.#named = undefined;
    }
    const own = this.#verdictOfName(start);
    const verdict = own && stricter(own, this.#named?.verdict);
    if (verdict) {
      this.#named = { verdict, by: key.name, end: start };
      for (const value of startsItem ? [] : this.#unnamed) {
        const before = new SearchInput(text.slice(0, key.start), true);
        const earlier = valueAt(before, value.start, value.key, value.separator);
        if (inOneObject(text, earlier.end, key.start)) {
          this.claim(earlier, verdict);
        }
      }
    }
    if (verdict || startsItem || /^(?:name|key)$/i.test(key.name)) {
      this.#unnamed = [];
    }
  }

  /** The verdict of the name before this value. If there is none, a later name may still give one. */
  verdictOfValue(key: PairKey, start: number, separator: string): KeyVerdict | undefined {
    const verdict = this.#reaches(key) ? this.#named?.verdict : undefined;
    this.#unnamed = verdict
      ? []
      : [...this.#unnamed.slice(1 - MAX_UNNAMED), { key, start, separator }];
    return verdict;
  }

  /** Lets a name reach past a value that it has claimed, to the next one. */
  passValue(verdict: KeyVerdict, end: number): void {
    if (this.#named?.verdict === verdict) {
      this.#named.end = end;
    }
  }

  #reaches(key: PairKey): boolean {
    return this.#named !== undefined && inOneObject(this.text, this.#named.end, key.start);
  }

  #verdictOfName(start: number): KeyVerdict | undefined {
    NAME.lastIndex = start;
    const { 2: inQuotes, 3: list, 4: bare } = NAME.exec(this.text) ?? [];
    const names = list?.match(/[\w.-]+/g) ?? [inQuotes ?? bare ?? ''];
    return names.reduce<KeyVerdict | undefined>(
      (verdict, name) => stricter(verdict, this.judge(name)),
      undefined,
    );
  }
}

function inOneObject(text: string, from: number, to: number): boolean {
  return to - from < 256 && !/[{}<>]/.test(text.slice(from, to));
}
