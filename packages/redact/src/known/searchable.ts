/** Which secrets can be looked for by value without hiding ordinary text, and in what forms. */
import { types } from 'node:util';
import { looksLikeWords } from '../keys/heuristics.js';
import { MAX_SECRET_CHARS } from '../limits.js';
import type { Hide } from '../rules/actions.js';
import { codeAt } from '../text/char-codes.js';
import { type Finding, finding, inUrl } from '../text/finding.js';
import { isMessageWord } from '../text/prose.js';

/** The minimum length of a value: of any, of one that is plain words, and of a number. */
export interface MinChars {
  any: number;
  words: number;
  number: number;
}

/** Defaults, placeholders, versions and settings that stand where secrets do. */
const COMMON =
  /^(?:pass(?:word|phrase)|secret|change.?(?:me|it)|postgres(?:ql)?|rabbitmq|(?:default|example|include|undefined|localhost|administrator|anonymous)|same-origin|client.credentials|authorization.code|(?:access|refresh).token|\[?redacted\]?|0?123456\d*|[~^v]?\d+(?:\.\d+)+|\$\{[\w:-]*\}|<[a-z_ -]*>)$/i;
const SCHEME = /^(?:bearer|basic|token|bot|api-?key) +/i;
/** Values inside one object that are taken, and levels that are looked into. */
const MAX_LEAVES = 32;
const MAX_LEAF_DEPTH = 3;

export const withoutScheme = (value: string): string =>
  value.includes(' ') ? value.replace(SCHEME, '') : value;

/** The part of `value` to look for, if it can be told from ordinary text. */
export function searchablePartOf(value: string, min: MinChars): string | undefined {
  if (value.length < min.any || value.length > MAX_SECRET_CHARS) {
    return undefined;
  }
  const part = withoutScheme(value.trim());
  const isWords = part.length < 20 && looksLikeWords(part);
  const isTooShort =
    part.length < (isWords ? min.words : /^\d+$/.test(part) ? min.number : min.any);
  const isCommon = COMMON.test(part) || (isWords && isMessageWord(part));
  return isTooShort || isCommon || /^(.{1,2})\1+$/.test(part) ? undefined : part;
}

/** The forms that the search through encodings would not turn back into `value`. */
export function formsOf(value: string): string[] {
  if (!/[ '+\x80-\uffff]/.test(value)) {
    return [value];
  }
  const encoded = encodeURIComponent(value.toWellFormed());
  const spaced = [value.replaceAll(' ', '+'), encoded.replaceAll('%20', '+')];
  const quoted = [value.replaceAll("'", "''"), value.replaceAll("'", "\\'")];
  return [...new Set([value, encoded, ...spaced, ...quoted])];
}

/** Adds an occurrence of `form`, unless it is a short word or a number inside a longer one. */
export function addOccurrence(
  text: string,
  start: number,
  form: string,
  hide: Hide,
  found: Finding[],
): void {
  const end = start + form.length;
  const isInside = isLetterOrDigit(codeAt(text, start - 1)) || isLetterOrDigit(codeAt(text, end));
  if (!(isInside && /^(?:\d+|[a-z]{0,11}|.{0,7})$/i.test(form))) {
    const isInQuery =
      codeAt(text, start - 1) === 0x3d &&
      /[?&][\w.-]+=$/.test(text.slice(Math.max(0, start - 64), start));
    found.push(finding({ start, end, encode: isInQuery ? inUrl : undefined }, hide, 'value'));
  }
}

/** ASCII only. */
export function isLetterOrDigit(code: number): boolean {
  const letter = code | 0x20;
  return (letter >= 0x61 && letter <= 0x7a) || (code >= 0x30 && code <= 0x39);
}

/** The texts and numbers in a value, as far as they can be read without running the app's code. */
export function leavesOf(value: unknown, leaves: string[] = [], depth = 0): string[] {
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint') {
    leaves.push(String(value));
  } else if (typeof value === 'object' && value && depth < MAX_LEAF_DEPTH && isPlainData(value)) {
    const keys = Array.isArray(value) ? value.slice(0, MAX_LEAVES).keys() : Object.keys(value);
    for (const key of [...keys].slice(0, MAX_LEAVES)) {
      if (leaves.length < MAX_LEAVES) {
        leavesOf(Object.getOwnPropertyDescriptor(value, key)?.value, leaves, depth + 1);
      }
    }
  }
  return leaves;
}

const isPlainData = (value: object) => !types.isProxy(value) && !ArrayBuffer.isView(value);
