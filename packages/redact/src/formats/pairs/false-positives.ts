/** Recognises text after a sensitive word that looks like its value, but is not. */
import { isNextName, LIST_OF_NAMES, verdictOfListed } from '../../keys/named-values.js';
import { isFieldName, sensitivityOf } from '../../keys/sensitivity.js';
import type { KeyVerdict } from '../../keys/verdicts.js';
import type { TextRange } from '../../text/finding.js';
import { isPlaceholder, isProse } from '../../text/prose.js';
import { isQuote } from '../quotes.js';
import { hasStatement } from '../sql/statements.js';
import type { PairKey } from './key.js';
import { startsLine } from './value.js';

/** A placeholder, a keyword, a call or another column. The literals inside are found as SQL's. */
const SQL_EXPRESSION =
  /[:@]\w|[$?]\d*(?!\w)|(?:null|default)\b|\w{1,64}\(|["`]?\w{1,64}["`]?\.["`a-z]|`/iy;
const LISTED_PLACEHOLDER = /(?:\$\d{1,3}|\?)[,)]|(?<=(\w{1,64})=)[:@]\1\b/y;
/** A numbered placeholder or a cast. Where there is one, double quotes are around names. */
const ONLY_POSTGRES = /[\s(,=]\$\d{1,5}(?![\w.$])|[\w"')]::[a-z"]/;
const QUOTED_NAME = /"([A-Za-z_]\w{0,62})"/y;
const KEY_OF_LIST = /(\w+)["']?\s*[:=]\s*\[[^[\]]*$/;

/** For one text. In each method, `start` is where the value under `key` starts. */
export class FalsePositives {
  #hasStatement: boolean | undefined;
  #isPostgres: boolean | undefined;

  constructor(readonly text: string) {}

  /** Tells pairs from `auth:8080`, `Token::new`, `token == x` and lists of columns. */
  isNoPair(
    key: PairKey,
    separator: string,
    at: number,
    start: number,
    verdict: KeyVerdict,
  ): boolean {
    const { text } = this;
    if (text[start] === '\\' && /["']/.test(text.charAt(start + 1))) {
      return true;
    }
    if (separator === ',') {
      return (
        !/["']/.test(text.charAt(start)) ||
        !verdictOfListed(key.name, verdict) ||
        !this.#isInPairs(key)
      );
    }
    if (separator === '=') {
      // With no spaces it reads like a setting, whose value can be anything.
      const pattern = text[at - 1] === ' ' || key.isQuoted ? SQL_EXPRESSION : LISTED_PLACEHOLDER;
      pattern.lastIndex = start;
      if ((pattern.test(text) || this.#isQuotedColumn(key, start)) && this.#isSql()) {
        return true;
      }
    }
    if (key.isQuoted) {
      return false;
    }
    // A parameter of a route, as in `/:token.:format`.
    if (separator === ':' && text[key.start - 1] === ':' && text[key.start - 2] === '/') {
      return true;
    }
    const after = text[at + 1] === ' ' ? '' : text.slice(at, at + 8);
    const isPort =
      after !== '' &&
      !verdict.shape &&
      /^:\d{1,5}(?![\w-])/.test(after) &&
      !/pass|pw|pin|otp|cv|code/i.test(key.name);
    return (
      isPort ||
      (after !== '' && /^(?:::|:\/\/|===? )/.test(after)) ||
      // In `auth: user signed in`, it is the line that has no value, however far that would run.
      (separator === ':' &&
        verdict.source !== 'rule' &&
        !isQuote(text[start]) &&
        isProse(text, start, key.name, startsLine(text, key.start) || startsLine(text, start)))
    );
  }

  isNoValue(range: TextRange, separator: string, start: number, verdict: KeyVerdict): boolean {
    if (separator !== ',' && range.start !== start) {
      return false;
    }
    const value = this.text.slice(range.start, range.end);
    return separator === ',' ? isNextName(verdict, value) : isPlaceholder(value);
  }

  /** Whether a quoted name stands in a list that can hold values. In an object, a key comes next. */
  #isInPairs({ start }: PairKey): boolean {
    const before = this.text.slice(Math.max(0, start - 128), start);
    const mark = before.trimEnd().at(-1);
    const isListed = mark === '[' || (mark === ',' && !this.#isSql());
    return isListed && !LIST_OF_NAMES.test(KEY_OF_LIST.exec(before)?.[1] ?? '');
  }

  /** As in `"password" = "new_password"`. SQLite would take it for a string, so it must be sure. */
  #isQuotedColumn({ isQuoted }: PairKey, start: number): boolean {
    QUOTED_NAME.lastIndex = start;
    const name = isQuoted ? QUOTED_NAME.exec(this.text)?.[1] : undefined;
    if (name === undefined) {
      return false;
    }
    this.#isPostgres ??= ONLY_POSTGRES.test(this.text);
    return (
      this.#isPostgres || isFieldName(name) || (/^\D+_\D+$/.test(name) && !!sensitivityOf(name))
    );
  }

  #isSql(): boolean {
    this.#hasStatement ??= hasStatement(this.text);
    return this.#hasStatement;
  }
}
