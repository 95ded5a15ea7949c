/**
 * Finds secrets in JSON and NDJSON, whole or cut short. Each string is searched by itself, so that
 * nothing found inside one can reach past its quotes, and the result is JSON still.
 */

import { isNextName, stricter, verdictOfListed } from '../../keys/named-values.js';
import { dependsOnValue, type Judgement, type KeyVerdict } from '../../keys/verdicts.js';
import { MIN_ECHO_CHARS } from '../../known/echoes.js';
import { knownSecrets } from '../../known/known-secrets.js';
import { addIfSecret, type Finding, finding, quoted } from '../../text/finding.js';
import { type ContainerSearch, findInMarkedObjects, findInSecret } from '../containers.js';
import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  stringAt,
} from '../quotes.js';
import { treeAt } from '../tree.js';
import { type JsonKeys, NO_KEY } from './keys.js';
import { Level } from './level.js';

interface JsonOptions {
  /** Searches a range that is the raw contents of a string, and adds what it finds. */
  searchString(start: number, end: number, found: Finding[]): void;
  isCut: boolean;
  /** Echoes are looked for too, and any key or short number may be one. */
  hasEchoes: boolean;
}

const COMMA = 0x2c;
const DASH = 0x2d;
const DOT = 0x2e;
const COLON = 0x3a;

const LITERAL = /-?\d[\d.eE+-]*|true|false|null|[-a-z]{1,4}$/y;
const MAX_NAME_CHARS = 64;
/** The shortest card number. */
const MIN_SECRET_DIGITS = 13;

/** `start` itself if there is no number, `true`, `false` or `null`, nor the start of one at the end. */
function endOfLiteral(text: string, codes: Uint16Array, start: number): number {
  // Most are plain numbers, which need no regular expression.
  let end = start;
  let code = codes[end] as number;
  while ((code >= 0x30 && code <= 0x39) || (code === DOT && end > start)) {
    code = codes[++end] as number;
  }
  if (end > start && (code === COMMA || code === CLOSE_OBJECT)) {
    return end;
  }
  LITERAL.lastIndex = start;
  return LITERAL.test(text) ? LITERAL.lastIndex : start;
}

export class JsonSearch {
  readonly #found: Finding[] = [];
  #level = new Level();
  /** The `marks` and `hiddenBy` bits of all keys so far. */
  #marks = 0;
  #hiddenBy = 0;
  /** The end of the last partly shown secret object, whose secrets are found already. */
  #searchedUntil = 0;

  constructor(
    readonly text: string,
    readonly codes: Uint16Array,
    readonly keys: JsonKeys,
    readonly options: JsonOptions,
  ) {}

  /** Undefined if the text is not JSON. */
  run(): Finding[] | undefined {
    const { text, codes } = this;
    const { length } = text;
    for (let index = 0; index < length; ) {
      const code = codes[index] as number;
      if (code === QUOTE) {
        index = this.#string(index);
        if (index < 0) {
          return undefined;
        }
      } else if (code === OPEN_OBJECT || code === OPEN_ARRAY) {
        index = this.#open(index, code === OPEN_ARRAY);
      } else if (code === CLOSE_OBJECT || code === CLOSE_ARRAY) {
        this.#level = this.#level.outer ?? new Level();
        index++;
        this.#noteValue(this.#level.innerStart, index);
      } else if (code === COMMA || code <= 32) {
        this.#level.key = code === COMMA && !this.#level.isArray ? NO_KEY : this.#level.key;
        index++;
      } else {
        const end = endOfLiteral(text, codes, index);
        if (end === index) {
          return undefined;
        }
        this.#value(index, end);
        index = end;
      }
    }
    const possible = this.#marks & this.#hiddenBy;
    if (possible !== 0) {
      const markers = this.keys.markers.filter((_, place) => possible & (1 << place));
      findInMarkedObjects(this.#asTree(), markers);
    }
    return this.#found;
  }

  #asTree(): ContainerSearch {
    return { text: this.text, judge: this.keys.judge, found: this.#found, isJson: true };
  }

  /** Returns the index to continue at, as `#open` does, or -1 if the text is not JSON after all. */
  #string(open: number): number {
    const { text, codes } = this;
    const { length } = text;
    let hasEscapes = false;
    let close = open + 1;
    for (; close < length; close++) {
      const code = codes[close] as number;
      if (code <= BACKSLASH) {
        if (code === QUOTE) {
          break;
        }
        if (code === BACKSLASH) {
          hasEscapes = true;
          close++;
        }
      }
    }
    close = Math.min(close, length);
    if (close === length && !this.options.isCut && text.includes('\n', open)) {
      return -1;
    }
    let next = close + 1;
    while (next < length && (codes[next] as number) <= 32) {
      next++;
    }
    if (next >= length || codes[next] !== COLON) {
      this.#value(open, close);
      return next;
    }
    const key = hasEscapes
      ? this.keys.named(stringAt(text, open, close).value ?? '')
      : this.keys.at(text, codes, open + 1, close);
    this.#level.key = key;
    this.#level.isArray = false;
    if (key.role === 'value' || key.role === 'args') {
      this.#judgeNames(this.#level);
    }
    this.#marks |= key.marks;
    this.#hiddenBy |= key.hiddenBy;
    if (key.cleanInVersion !== knownSecrets.version || this.options.hasEchoes) {
      const before = this.#found.length;
      this.options.searchString(open + 1, close, this.#found);
      key.cleanInVersion = this.#found.length === before ? knownSecrets.version : -1;
    }
    return next + 1;
  }

  #open(start: number, isArray: boolean): number {
    const verdict = this.#verdictOfNext();
    if (typeof verdict === 'object' && !dependsOnValue(verdict) && start >= this.#searchedUntil) {
      const tree = treeAt(this.text, start);
      if (!findInSecret(this.#asTree(), tree, verdict)) {
        return tree.end;
      }
      this.#searchedUntil = tree.end;
    }
    this.#level = this.#level.enter(isArray, start);
    return start + 1;
  }

  /** A string from its opening to its closing quote, or a literal. */
  #value(start: number, end: number): void {
    if (end - start >= MIN_SECRET_DIGITS) {
      this.#marks |= this.#level.key.longMarks;
    }
    const verdict = this.#verdictOfNext();
    if (verdict && (verdict === 'allowed' || this.#hide(start, end, verdict))) {
      return;
    }
    this.#noteValue(start, end);
    if (this.codes[start] === QUOTE) {
      this.#noteName(start + 1, end);
      this.options.searchString(start + 1, end, this.#found);
    } else if (
      end - start >=
      (this.options.hasEchoes ? MIN_ECHO_CHARS.number : MIN_SECRET_DIGITS)
    ) {
      // A number that holds a secret becomes a string, all of it.
      const inside: Finding[] = [];
      this.options.searchString(start, end, inside);
      for (const { hide, by } of inside.slice(0, 1)) {
        this.#found.push(finding({ start, end, encode: quoted }, hide, by));
      }
    }
  }

  /** Notes what may be the value of a name that is still to come. */
  #noteValue(start: number, end: number): void {
    const level = this.#level;
    if (!level.isArray && level.key.role === 'value') {
      level.unnamed ??= [];
      level.unnamed.push([start, end]);
    }
  }

  #verdictOfNext(): Judgement {
    const level = this.#level;
    const { named, key } = level;
    if (level.isArray) {
      level.items++;
      level.named = undefined;
      // Under a key that depends on its value, each item is judged as that value.
      return (
        named ??
        (typeof key.verdict === 'object' && dependsOnValue(key.verdict) ? key.verdict : undefined)
      );
    }
    return named && (key.role === 'value' || key.role === 'args')
      ? stricter(named, key.verdict)
      : key.verdict;
  }

  #hide(start: number, end: number, verdict: KeyVerdict): boolean {
    const isString = this.codes[start] === QUOTE;
    const { isArray, key } = this.#level;
    const isListed = isString && isArray && verdict !== key.verdict;
    if (isListed && isNextName(verdict, this.text.slice(start + 1, end))) {
      return false;
    }
    const range = isString ? stringAt(this.text, start, end) : { start, end, encode: quoted };
    return addIfSecret(this.text, range, verdict, this.#found);
  }

  /** Notes a string that may be the name of a name/value pair. */
  #noteName(start: number, end: number): void {
    const level = this.#level;
    if (end - start > MAX_NAME_CHARS) {
      return;
    }
    const isName = level.key.role === 'name';
    const mayHoldPairs = level.isArray && !level.key.listsNames;
    if (mayHoldPairs && (isName || level.items % 2 === 1 || this.codes[start] === DASH)) {
      const { name, verdict } = this.keys.at(this.text, this.codes, start, end);
      level.named = verdictOfListed(name, verdict);
    }
    // A path given as a list of keys names the values of the object around it.
    const owner = level.isArray ? level.outer : level;
    if (isName && owner && !owner.isArray) {
      owner.addName([start, end]);
      if (owner.unnamed) {
        this.#judgeNames(owner);
      }
    }
  }

  #judgeNames(level: Level): void {
    for (const [start, end] of level.unjudged ?? []) {
      const { verdict } = this.keys.at(this.text, this.codes, start, end);
      if (typeof verdict === 'object') {
        level.named = stricter(level.named, verdict);
        this.#hideUnnamed(level, verdict);
      }
    }
    level.unjudged = undefined;
  }

  #hideUnnamed(level: Level, verdict: KeyVerdict): void {
    for (const value of level.unnamed ?? []) {
      // An object has been searched inside, which is enough where the name leaves a doubt.
      if (verdict.sensitivity === 'secret' || !/[[{]/.test(this.text.charAt(value[0]))) {
        this.#hide(...value, verdict);
      }
    }
    level.unnamed = undefined;
  }
}
