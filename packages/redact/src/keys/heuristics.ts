/** Heuristics on a value's appearance, for when its key or its context is not conclusive. */

export const UUID_PATTERN = String.raw`[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}`;
export const UUID = new RegExp(`^${UUID_PATTERN}$`, 'i');
export const PADDED_BASE64 = /^[A-Za-z0-9+/]{22,}==?$/;
/** An AWS resource name, which grants no access. */
export const ARN = /^arn:aws[\w-]*:[\w-]+:[\w-]*:\w*:[\w+=,.@:/*!-]+$/;
const TIME_OR_NUMBER = /^[\d.:TZ+-]*$/;
const TOKEN_CHARACTERS = /^[\w+/=.~:%|!*$-]+$/;
/** `user:42:cart`, a URL or an ARN. A key such as `1234:abcd…` starts with no word. */
const NAMESPACED = /^[a-z][a-z_.-]*\d?:/i;
const WORD_OR_NUMBER = /^(?:[A-Z]?[a-z]{0,14}\d{0,4}|[A-Z]{1,14}\d{0,4}|\d{1,10})$/;
const PIECES = /[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+/g;
const CONSTANT = /^[A-Z]+\d{0,5}(?:_(?:[A-Z]+\d{0,4}[A-Z]*|\d{1,4}))+$/;
const SHORT_WORD = /^(?:[Aa][nst]|[Bb][ey]|[Dd][bo]|[Ii][dfnpst]|[Nn]o|[Oo][fnr]|[Tt]o|[Uu]p)$/;
/** One part of a name with separators: `retry`, `S3`, `oauth2`, `2fa`, `2026`. */
const PART_OF_NAME = /^(?:(?:[A-Z]?[a-z]{1,14}|[A-Z]{1,14})\d{0,4}|\d{1,10}|\d[a-z]{1,2}|)$/;
/** For each letter from a to z, those that commonly follow it in English words. */
const FOLLOWERS = `bcdfgiklmnprstuvwxyz abcdeijlmoprstuy acdehikloprstuy abcdegilmnoprstuy
  abcdefghijklmnopqrstuvwxy aefilorstuy aeghilmnorstu aeimnorstuy abcdefgklmnoprstvxz aeosu aeinosu
  abcdefgiklnopstuvy abeilmopsuy acdefghijklmnopstuvy abcdefgijklmnoprstuvwxy adeghiloprstuy lu
  abcdefgiklmnoprstuvwy acefhiklmnopqrstuwy acefhilmnoprstuwy abcdefgilmnoprstu aeio aehinors aceipty
  aceilmnopst aeio`.split(/\s+/);
/** Characters of a value that are enough to judge it by. */
const MAX_JUDGED_CHARS = 256;

export const isWord = (text: string): boolean =>
  text.length <= 20 && /^(?:[A-Z]?[a-z]+|[A-Z]+)$/.test(text) && !/[^aeiouy]{6}/i.test(text);

/** Whether `text` is long, and has letters and digits but no spaces. */
export function looksOpaque(text: string): boolean {
  return text.length >= 16 && /\d/.test(text) && /[a-z]/i.test(text) && !/\s/.test(text);
}

/** Counts letter pairs that are rare in English. About half of the pairs in random text are. */
function rarePairsIn(letters: string): number {
  const lower = letters.toLowerCase();
  let count = 0;
  for (let index = 1; index < lower.length; index++) {
    count += Number(!FOLLOWERS[lower.charCodeAt(index - 1) - 0x61]?.includes(lower.charAt(index)));
  }
  return count;
}

/**
 * Whether a program made `text` at random. A name such as `ERR_HTTP2_STREAM` or `getUserById` is
 * mostly words; a random text breaks into fragments where its case changes or a digit comes.
 */
export function looksGenerated(text: string, minChars = 16): boolean {
  if (text.length < minChars || !TOKEN_CHARACTERS.test(text) || TIME_OR_NUMBER.test(text)) {
    return false;
  }
  const start = text.slice(0, MAX_JUDGED_CHARS);
  let fragments = start.match(/\d[a-z]/gi)?.length ?? 0;
  let inWords = 0;
  for (const piece of start.match(PIECES) ?? []) {
    const rare = /\d/.test(piece) ? 0 : rarePairsIn(piece);
    const isWordSized = piece.length >= 3 && piece.length < 24;
    if (isWordSized && rare <= piece.length >> 3 && /[aeiouy]/i.test(piece)) {
      inWords += piece.length;
    } else if (!SHORT_WORD.test(piece)) {
      fragments += piece.length <= 4 ? 1 : 1 + rare;
    }
  }
  const isFragmented = fragments >= 3 && fragments * 4 > inWords && !CONSTANT.test(start);
  return (isFragmented && !(inWords >= 4 && isNameInParts(start))) || UUID.test(text);
}

function isNameInParts(text: string): boolean {
  const parts = text.split(/[-_./:]/);
  return parts.length > 1 && parts.every((part) => PART_OF_NAME.test(part));
}

/** Plain words with any separators, such as `not_provided` or a sentence. */
export function looksLikeWords(text: string): boolean {
  return (
    text.length <= MAX_JUDGED_CHARS &&
    (CONSTANT.test(text) ||
      (/^[a-z][a-z\s_.,:/'-]*$/i.test(text) && !looksGenerated(text.replace(/[\s,']/g, '-'), 6)))
  );
}

/** Whether a URL has a segment or a parameter that looks generated. */
export const hasGeneratedPart = (text: string): boolean =>
  text.includes('/') && text.split(/[/?=&#]/, 32).some((part) => looksGenerated(part));

/** An error's code, or the path of a file. */
export const looksLikeLabel = (text: string): boolean =>
  text.length <= MAX_JUDGED_CHARS && (CONSTANT.test(text) || /^[\w-]+\/.*\.[a-z]{2,4}$/.test(text));

/** A small number, a date, or a setting's value such as `enabled`. */
export const looksLikeState = (text: string): boolean =>
  /^(?:\d{1,2}|\d{4}-\d\d-\d\d(?:T[\d:.+Z-]{5,24})?|(?:en|dis)abled|required|optional|(?:in)?active|expired|none|on|off|yes|no)$/i.test(
    text,
  );

/** A path, a URL, or a name with a namespace. */
export function looksLikeAddress(text: string): boolean {
  // Base64 has slashes too, but hardly ever a whole word between them as well as one of these.
  const isPath = /(?:^|\/)[a-z][a-z_.-]{2,}\/|\/.*\.[a-z]{2,5}$/.test(
    text.slice(-MAX_JUDGED_CHARS),
  );
  return (isPath && /[._-]/.test(text)) || NAMESPACED.test(text);
}

/** Letters with digits or signs, and no name such as `checkout.step2.title`. */
export function looksLikePassword(text: string): boolean {
  if (text.length < 7 || /\s/.test(text) || !/[a-z]/i.test(text) || !/[\d!#$%&*+?@^]/.test(text)) {
    return false;
  }
  const parts = text.split(/[/._-]/);
  const hasBothCases = /[a-z]/.test(text) && /[A-Z]/.test(text);
  return hasBothCases || parts.length === 1 || !parts.every((part) => WORD_OR_NUMBER.test(part));
}

/** An ID, a time or an email address, which the rest of a record may rightly show. */
export function looksLikeId(text: string): boolean {
  return (
    UUID.test(text) ||
    TIME_OR_NUMBER.test(text) ||
    /^(?:[\da-f]{24}|[\w.+-]+@[\w-]+\.[\w.]+)$/.test(text)
  );
}
