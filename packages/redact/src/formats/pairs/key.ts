import { codeAt } from '../../text/char-codes.js';
import { QUOTE } from '../quotes.js';

/** Characters before a separator that are searched for its key. */
const MAX_KEY_SCAN_CHARS = 128;

export interface PairKey {
  name: string;
  /** Where the key starts, with its opening quote if it has one. */
  start: number;
  isQuoted: boolean;
}

const KEY_CHARACTERS = new Uint8Array(128);
for (let code = 0; code < 128; code++) {
  KEY_CHARACTERS[code] = Number(/[\w.$%+[\]-]/.test(String.fromCharCode(code)));
}

/** Words that only name a secret together with the one before, as in `API key: …`. */
const SECOND_WORDS =
  /^(?:key|code|number|id|phrase|token|pass|kh[aẩ]u|mật|المرور|مرور|السر|السري|ورڈ|عبور)$/i;
const THIRD_WORD = /mot de passe$/i;
const PERSONS_NAME = /\b(?:first|last|full|given|family|middle|customer|holder) name$/i;

/** Reads the key that stands before the separator at `index`. */
export function keyBefore(text: string, index: number): PairKey | undefined {
  const floor = Math.max(0, index - MAX_KEY_SCAN_CHARS);
  let end = index;
  while (end > floor && codeAt(text, end - 1) <= 32) {
    end--;
  }
  const last = end > 0 ? codeAt(text, end - 1) : 0;
  if (last === QUOTE || last === 0x27 || last === 0x60) {
    // An escaped quote belongs to an inner layer, which is searched once it is decoded.
    return text[end - 2] === '\\' ? undefined : quotedKey(text, floor, end - 1, last);
  }
  let start = wordStart(text, floor, end);
  if (start === end) {
    return undefined;
  }
  const isAfterWord =
    start > 1 &&
    codeAt(text, start - 1) === 0x20 &&
    wordStart(text, start - 2, start - 1) < start - 1;
  if (isAfterWord && end - start <= 6 && SECOND_WORDS.test(text.slice(start, end))) {
    const first = wordStart(text, floor, start - 1);
    start = first < start - 1 ? first : start;
  } else if (isAfterWord && end - start === 5 && (codeAt(text, start) | 0x20) === 0x70) {
    start = end - (THIRD_WORD.exec(text.slice(Math.max(0, end - 12), end))?.[0].length ?? 5);
  } else if (isAfterWord && end - start === 4 && (codeAt(text, start) | 0x20) === 0x6e) {
    start = end - (PERSONS_NAME.exec(text.slice(Math.max(0, end - 16), end))?.[0].length ?? 4);
  }
  return { name: decodeKey(text.slice(start, end)), start, isQuoted: false };
}

function quotedKey(text: string, floor: number, close: number, quote: number): PairKey {
  let start = close;
  while (start > floor && codeAt(text, start - 1) !== quote) {
    start--;
  }
  return { name: decodeKey(text.slice(start, close)), start: start - 1, isQuoted: true };
}

function wordStart(text: string, floor: number, end: number): number {
  let start = end;
  // Made when it is first needed: at the top of the file, it would slow down every start.
  let letter: RegExp | undefined;
  while (start > floor) {
    const code = codeAt(text, start - 1);
    if (code >= 128) {
      letter ??= /[\p{L}\p{M}]/u;
    }
    if (code < 128 ? KEY_CHARACTERS[code] === 0 : !letter?.test(text.charAt(start - 1))) {
      break;
    }
    start--;
  }
  return start;
}

function decodeKey(key: string): string {
  if (!key.includes('%') && !key.includes('\\')) {
    return key;
  }
  return key.replace(/((?:%[\da-f]{2})+)|\\u([\da-f]{4})/gi, (_, percent, unicode) =>
    percent
      ? Buffer.from(percent.replaceAll('%', ''), 'hex').toString()
      : String.fromCharCode(Number.parseInt(unicode, 16)),
  );
}
