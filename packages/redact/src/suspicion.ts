/**
 * Every secret that the defaults can find, by shape or by key, has one of these in it: a special
 * character, a flag, a long word, many digits, or a scheme. Most texts have none, and are done
 * with here. It is a loop because the same test as a regular expression took ten times as long.
 */

const LONG_WORD_CHARS = 12;
const MANY_DIGITS = 13;
const ENDS_IN_SCHEME = /(?:bearer|basic|auth)$/i;

const PLAIN = 0;
const SPECIAL = 1;
const DIGIT = 2;
const DASH = 3;
const SPACE = 4;
const PLUS = 5;

const KINDS = new Uint8Array(128);
for (const [characters, kind] of [
  ['=<%\\&@\'$":', SPECIAL],
  ['0123456789', DIGIT],
  ['-', DASH],
  [' ', SPACE],
  ['+', PLUS],
] as const) {
  for (const character of characters) {
    KINDS[character.charCodeAt(0)] = kind;
  }
}

export function isSuspicious(text: string, start: number, end: number): boolean {
  let wordStart = start;
  let digits = 0;
  for (let index = start; index < end; index++) {
    const code = text.charCodeAt(index);
    const kind = code < 128 ? KINDS[code] : PLAIN;
    if (kind === PLAIN) {
      continue;
    }
    if (kind === DIGIT) {
      digits++;
    } else if (kind === SPECIAL || (kind === DASH && startsFlag(text, index))) {
      return true;
    } else if (kind !== DASH) {
      if (index - wordStart >= LONG_WORD_CHARS || endsInScheme(text, wordStart, index)) {
        return true;
      }
      wordStart = kind === SPACE ? index + 1 : wordStart;
    }
  }
  return end - wordStart >= LONG_WORD_CHARS || digits >= MANY_DIGITS;
}

function startsFlag(text: string, dash: number): boolean {
  return text[dash + 1] === '-' || (text[dash - 1] === ' ' && text.charCodeAt(dash + 1) >= 0x41);
}

function endsInScheme(text: string, start: number, end: number): boolean {
  // Lower case of the last letter: r, c or h.
  const last = end - start >= 4 ? text.charCodeAt(end - 1) | 0x20 : 0;
  return (
    (last === 0x72 || last === 0x63 || last === 0x68) && ENDS_IN_SCHEME.test(text.slice(start, end))
  );
}
