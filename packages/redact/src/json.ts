/**
 * Finds secrets in JSON and NDJSON, whole or cut short. Each string is searched by itself, so that
 * nothing found inside one can reach past its quotes, and the result is JSON still.
 */
import { type Finding, insideQuotes, quoted } from './finding.js';
import type { KeyJudge, KeyVerdict } from './key-verdicts.js';
import { LIST_OF_NAMES } from './named-values.js';
import { closingBracket, type Extent, stringAt } from './pair-value.js';
import { addIfSecret, isNameKey, isValueKey } from './pairs.js';

export interface JsonTools {
  judge: KeyJudge;
  /** Searches the raw text between two quotes, and adds what it finds. */
  searchString(raw: string, offset: number, found: Finding[]): void;
}

/** One open object or array. */
interface Level {
  isArray: boolean;
  /** The key that the next value stands under. */
  key: string;
  /** What a name says of the value beside it, in `{ name, value }` or `[name, value]`. */
  named: KeyVerdict | undefined;
  /** A `value` that came before its name. */
  unnamed: Extent | undefined;
  items: number;
}

const LITERAL = /-?\d[\d.eE+-]*|true|false|null|[-a-z]{1,4}$/y;

const newLevel = (isArray: boolean, key = ''): Level => ({
  isArray,
  key,
  named: undefined,
  unnamed: undefined,
  items: 0,
});

/** Undefined if `text` is not JSON. */
export function findInJson(text: string, tools: JsonTools): Finding[] | undefined {
  const found: Finding[] = [];
  const outer: Level[] = [];
  let level = newLevel(false);
  let index = 0;

  while (index < text.length) {
    const code = text.charCodeAt(index);
    if (code <= 32 || code === 0x2c /* , */) {
      level.key = code === 0x2c && !level.isArray ? '' : level.key;
      index++;
      continue;
    }
    if (code === 0x7d /* } */ || code === 0x5d /* ] */) {
      level = outer.pop() ?? newLevel(false);
      index++;
      continue;
    }

    const opens = code === 0x7b /* { */ || code === 0x5b; /* [ */
    let extent: Extent;
    let next: number;
    if (code === 0x22 /* " */) {
      extent = { start: index + 1, end: endOfString(text, index), fit: insideQuotes };
      next = skipSpace(text, extent.end + 1);
      if (text.charCodeAt(next) === 0x3a /* : */) {
        const raw = text.slice(extent.start, extent.end);
        level.key = raw.includes('\\') ? (stringAt(text, index).value ?? raw) : raw;
        level.isArray = false;
        tools.searchString(raw, extent.start, found);
        index = next + 1;
        continue;
      }
    } else if (opens) {
      next = index + 1;
      extent = { start: index, end: next, fit: quoted };
    } else {
      LITERAL.lastIndex = index;
      if (!LITERAL.test(text)) {
        return undefined;
      }
      next = LITERAL.lastIndex;
      extent = { start: index, end: next, fit: quoted };
    }

    const verdict = verdictOfNext(level, tools.judge);
    if (verdict && verdict !== 'allowed' && !(opens && verdict.sensitivity === 'if-opaque')) {
      const whole = wholeValue(text, index, extent);
      if (addIfSecret(text, whole, verdict, found) || opens) {
        index = opens ? whole.end : next;
        continue;
      }
    }
    if (opens) {
      outer.push(level);
      level = newLevel(code === 0x5b, code === 0x5b ? level.key : '');
    } else if (verdict !== 'allowed') {
      const raw = text.slice(extent.start, extent.end);
      notePair(
        text,
        raw,
        wholeValueIfPaired(text, index, extent, level),
        level,
        tools.judge,
        found,
      );
      if (code === 0x22) {
        tools.searchString(raw, extent.start, found);
      } else if (raw.length >= 13) {
        searchNumber(raw, extent.start, tools, found);
      }
    }
    index = next;
  }
  return found;
}

function verdictOfNext(level: Level, judge: KeyJudge): ReturnType<KeyJudge> {
  const { named } = level;
  if (level.isArray) {
    level.items++;
    level.named = undefined;
    return named;
  }
  return named && (isValueKey(level.key) || level.key === 'args') ? named : judge(level.key);
}

/** The extent of a value with its brackets closed or its escapes read. */
function wholeValue(text: string, index: number, extent: Extent): Extent {
  if (text[index] === '"') {
    return { ...stringAt(text, index), end: extent.end };
  }
  return /[[{]/.test(text.charAt(index)) ? { ...extent, end: closingBracket(text, index) } : extent;
}

function wholeValueIfPaired(text: string, index: number, extent: Extent, level: Level) {
  return !level.isArray && isValueKey(level.key) ? wholeValue(text, index, extent) : undefined;
}

/** Notes the half of a name/value pair that `raw` may be. */
function notePair(
  text: string,
  raw: string,
  asValue: Extent | undefined,
  level: Level,
  judge: KeyJudge,
  found: Finding[],
): void {
  const couldName = level.isArray ? level.items % 2 === 1 || raw[0] === '-' : isNameKey(level.key);
  level.unnamed = asValue ?? level.unnamed;
  if (!couldName || raw.length > 64) {
    return;
  }
  const verdict = judge(raw);
  if (typeof verdict !== 'object') {
    return;
  }
  if (!level.isArray || (/^[\w.[\]-]+$/.test(raw) && !LIST_OF_NAMES.test(level.key))) {
    level.named = verdict;
  }
  if (level.unnamed) {
    addIfSecret(text, level.unnamed, verdict, found);
    level.unnamed = undefined;
  }
}

/** A number that holds a secret becomes a string, all of it. */
function searchNumber(raw: string, start: number, tools: JsonTools, found: Finding[]): void {
  const inside: Finding[] = [];
  tools.searchString(raw, 0, inside);
  if (inside[0]) {
    found.push({ start, end: start + raw.length, hide: inside[0].hide, fit: quoted });
  }
}

function endOfString(text: string, open: number): number {
  for (let end = text.indexOf('"', open + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(end - 1 - backslashes) === 0x5c) {
      backslashes++;
    }
    if (backslashes % 2 === 0) {
      return end;
    }
  }
  return text.length;
}

function skipSpace(text: string, from: number): number {
  let index = from;
  while (text.charCodeAt(index) <= 32) {
    index++;
  }
  return index;
}
