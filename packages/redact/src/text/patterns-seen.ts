/**
 * Paths, cache keys and messages recur with only their IDs changed. A pattern is such a text
 * without its IDs. Once it has held no secret with each of the trial IDs, texts of that pattern are
 * searched only for the known secrets. Only a seeded 64-bit hash of each pattern is kept.
 * This saves the benchmark's Express app 10 µs a request.
 */
import { UUID_PATTERN } from '../keys/heuristics.js';
import { knownSecrets } from '../known/known-secrets.js';
import { ENCODING_HINT } from './encodings.js';

const SLOTS = 2_048;
const MAX_PATTERN_CHARS = 256;
/** A trial takes several searches, and many a text never comes again. */
const MISSES_PER_TRIAL = 61;
/** Fewer digits than a card number has. */
const MAX_ID_DIGITS = 12;
const UUID = new RegExp(UUID_PATTERN, 'y');
const UUID_CHARS = 36;
/** IDs that look as much like secrets as an ID can, since a clean `0` or `1` proves nothing. */
const TRIAL_IDS = ['7', '7391', '739184', '739184620573', '9f3c7a1e-5b2d-4e86-a0c4-d71b68e2f593'];
/** Stands for an ID in the hash. No character has this code. */
const ID_CODE = 0x10000;

const SLASH = 0x2f;
const COLON = 0x3a;
const SPACE = 0x20;

const isDigit = (code: number) => code >= 0x30 && code <= 0x39;
const standsBeforeId = (code: number) =>
  code === SLASH || code === COLON || code === 0x3d || code === SPACE;

/** The end of a number or UUID that is a whole path segment or value, or of a UUID in prose. `start` if there is none. */
function endOfId(text: string, codes: Uint16Array, start: number): number {
  // A card's digits come in groups, with spaces between them.
  const isInProse = codes[start - 1] === SPACE;
  let end = start;
  while (!isInProse && end - start < MAX_ID_DIGITS && isDigit(codes[end] as number)) {
    end++;
  }
  if (codes[start + 8] === 0x2d && !(isInProse && isDigit(codes[start - 2] as number))) {
    UUID.lastIndex = start;
    end = UUID.test(text) ? start + UUID_CHARS : end;
  }
  const next = codes[end] as number;
  const isWhole =
    end === text.length ||
    next === SLASH ||
    next === COLON ||
    next === 0x26 ||
    next === 0x3f ||
    (next === SPACE && !isDigit(codes[end + 1] as number));
  return isWhole ? end : start;
}

export class PatternsSeen {
  /** For each slot: the two halves of a hash, and the version of the known secrets that it was clean in. */
  readonly #slots = new Int32Array(SLOTS * 3).fill(-1);
  readonly #seeds = [Math.random(), Math.random()].map((seed) => (seed * 2 ** 32) | 0);
  #misses = 0;

  /** @param beforeSearch May add known secrets, as it may before the search that we save. */
  constructor(
    readonly holdsSecret: (text: string) => boolean,
    readonly beforeSearch: (text: string) => void,
  ) {}

  /** Also false if the pattern is not cached. @param codes The character codes of `text`. */
  isClean(text: string, codes: Uint16Array): boolean {
    const { length } = text;
    if (length > MAX_PATTERN_CHARS) {
      return false;
    }
    let low = this.#seeds[0] as number;
    let high = this.#seeds[1] as number;
    for (let index = 0, code = 0; index < length; ) {
      const end = standsBeforeId(code) ? endOfId(text, codes, index) : index;
      code = end > index ? ID_CODE : (codes[index] as number);
      index = Math.max(end, index + 1);
      low = Math.imul(low ^ code, 0x9e3779b1);
      low ^= low >>> 15;
      high = Math.imul(high ^ code, 0x85ebca6b);
      high ^= high >>> 13;
    }
    const slots = this.#slots;
    const at = (low & (SLOTS - 1)) * 3;
    const { version } = knownSecrets;
    if (slots[at] === low && slots[at + 1] === high && slots[at + 2] === version) {
      this.beforeSearch(text);
      return !knownSecrets.isIn(text);
    }
    if (++this.#misses % MISSES_PER_TRIAL === 0 && this.#passesTrial(text, codes)) {
      slots.set([low, high, version], at);
    }
    return false;
  }

  #passesTrial(text: string, codes: Uint16Array): boolean {
    const parts: string[] = [];
    let start = 0;
    for (let index = 1; index < text.length; index++) {
      const end = standsBeforeId(codes[index - 1] as number) ? endOfId(text, codes, index) : index;
      if (end > index) {
        parts.push(text.slice(start, index));
        start = end;
      }
    }
    parts.push(text.slice(start));
    const others = parts.length > 1 ? TRIAL_IDS.map((id) => parts.join(id)) : [];
    // Decoding would join an ID to its neighbours.
    return (
      !(others.length > 0 && ENCODING_HINT.test(text)) && ![text, ...others].some(this.holdsSecret)
    );
  }
}
