/**
 * Every secret that the defaults can find, by shape or by key, has one of these in it: a special
 * character, a flag, a long word, many digits, a scheme, or a number after `cvv`. Most texts have none, and are done
 * with here, as is one that is only a time or a UUID. It is a loop because the same test as a
 * regular expression took ten times as long.
 */
import { UUID_PATTERN } from '../keys/heuristics.js';

const LONG_WORD_CHARS = 12;
const MANY_DIGITS = 13;
const ENDS_IN_SCHEME = /(?:bearer|basic|auth)$/i;

const ENDS_IN_PAYMENT_WORD =
  /(?:cv[vc]2?|(?:card|security|sort) code|(?:account|routing) number)$/i;

const WIDE_COLON = 0xff1a;

const PLAIN = 0;
const SPECIAL = 1;
const DIGIT = 2;
const DASH = 3;
const SPACE = 4;
const PLUS = 5;

const KINDS = new Uint8Array(128);
for (const [characters, kind] of [
  ['=<%\\&@\'$":(`', SPECIAL],
  ['0123456789', DIGIT],
  ['-', DASH],
  [' ', SPACE],
  ['+', PLUS],
] as const) {
  for (const character of characters) {
    KINDS[character.charCodeAt(0)] = kind;
  }
}

const TIME = /\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:Z|[+-]\d\d:\d\d)?/;
/** The commonest values with a long word or many digits, which are no secret by their shape. */
const TIME_OR_UUID = new RegExp(`${TIME.source}|${UUID_PATTERN}`, 'y');

/** @param codes The character codes of `text`. */
export function isSuspicious(
  text: string,
  codes: Uint16Array,
  start: number,
  end: number,
): boolean {
  let wordStart = start;
  let digits = 0;
  for (let index = start; index < end; index++) {
    const code = codes[index] as number;
    const kind = code < 128 ? KINDS[code] : code === WIDE_COLON ? SPECIAL : PLAIN;
    if (kind === PLAIN) {
      continue;
    }
    if (kind === DIGIT) {
      digits++;
    } else if (kind === SPECIAL || (kind === DASH && startsFlag(codes, index))) {
      return !isTimeOrUuid(text, codes, start, end);
    } else if (kind !== DASH) {
      if (index - wordStart >= LONG_WORD_CHARS || endsInScheme(text, codes, wordStart, index)) {
        return true;
      }
      if (KINDS[codes[index + 1] as number] === DIGIT && endsInPaymentWord(text, codes, index)) {
        return true;
      }
      wordStart = kind === SPACE ? index + 1 : wordStart;
    }
  }
  const isLong = end - wordStart >= LONG_WORD_CHARS || digits >= MANY_DIGITS;
  return isLong
    ? !isTimeOrUuid(text, codes, start, end)
    : // BSON's message has a bare value before these words.
      digits >= 3 && codes[end - 1] === 0x67 && text.endsWith('Decimal128 string', end);
}

function isTimeOrUuid(text: string, codes: Uint16Array, start: number, end: number): boolean {
  TIME_OR_UUID.lastIndex = start;
  const hasDash = end - start >= 19 && (codes[start + 4] === 0x2d || codes[start + 8] === 0x2d);
  return hasDash && TIME_OR_UUID.test(text) && TIME_OR_UUID.lastIndex === end;
}

function startsFlag(codes: Uint16Array, dash: number): boolean {
  const next = codes[dash + 1] as number;
  return next === 0x2d || (dash > 0 && codes[dash - 1] === 0x20 && next >= 0x41);
}

function endsInPaymentWord(text: string, codes: Uint16Array, end: number): boolean {
  // Lower case of the third letter from the end: c or v of `cvv` and `cvc2`, o of `code`, b of `number`.
  const letter = (codes[end - 3] as number) | 0x20;
  return (
    (letter === 0x63 || letter === 0x76 || letter === 0x6f || letter === 0x62) &&
    ENDS_IN_PAYMENT_WORD.test(text.slice(Math.max(0, end - 16), end))
  );
}

function endsInScheme(text: string, codes: Uint16Array, start: number, end: number): boolean {
  // Lower case of the last two letters: er, ic or th.
  const last =
    end - start >= 4 ? ((codes[end - 2] as number) << 8) | (codes[end - 1] as number) | 0x2020 : 0;
  return (
    (last === 0x6572 || last === 0x6963 || last === 0x7468) &&
    ENDS_IN_SCHEME.test(text.slice(start, end))
  );
}
