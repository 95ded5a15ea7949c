import type { Marker } from '../../keys/markers.js';
import { isNameKey, isValueKey, LIST_OF_NAMES } from '../../keys/named-values.js';
import type { Judgement, KeyJudge } from '../../keys/verdicts.js';
import { MAX_KEY_CHARS } from '../../limits.js';
import { detach } from '../../retention.js';

const SLOTS = 2_048;

export interface JsonKey {
  name: string;
  verdict: Judgement;
  /** Its part in a name/value pair. `args` are a Redis command's value. */
  role: 'name' | 'value' | 'args' | 'none';
  listsNames: boolean;
  /** One bit for each marker that it can be the mark of, and for each that can hide it. */
  marks: number;
  hiddenBy: number;
  /** More `marks`, which count only with a long value. */
  longMarks: number;
  /** The version of the known secrets under which the key itself was searched, and held none. */
  cleanInVersion: number;
}

export const NO_KEY: JsonKey = {
  name: '',
  verdict: undefined,
  role: 'none',
  listsNames: false,
  marks: 0,
  hiddenBy: 0,
  longMarks: 0,
  cleanInVersion: -1,
};

/** Caches keys by their character codes, since slicing and hashing a string for each costs more. */
export class JsonKeys {
  readonly #slots: ({ key: JsonKey; codes: number[] } | undefined)[] = Array(SLOTS).fill(undefined);
  /** The last hash that missed each slot. IDs and names that come only once are not worth keeping. */
  readonly #missed = new Int32Array(SLOTS);

  constructor(
    readonly judge: KeyJudge,
    readonly markers: readonly Marker[],
  ) {}

  at(text: string, codes: Uint16Array, start: number, end: number): JsonKey {
    const hash = hashOf(codes, start, end);
    const place = hash & (SLOTS - 1);
    const slot = this.#slots[place];
    if (slot && isAt(codes, start, end, slot.codes)) {
      return slot.key;
    }
    const key = this.named(text.slice(start, end));
    const isRepeat = this.#missed[place] === hash;
    this.#missed[place] = hash;
    if (isRepeat && key.name.length <= MAX_KEY_CHARS) {
      key.name = detach(key.name);
      const own: number[] = [];
      for (let index = start; index < end; index++) {
        own.push(codes[index] as number);
      }
      this.#slots[place] = { key, codes: own };
    }
    return key;
  }

  named(name: string): JsonKey {
    const role = isNameKey(name)
      ? 'name'
      : isValueKey(name)
        ? 'value'
        : name === 'args'
          ? name
          : 'none';
    return {
      name,
      verdict: this.judge(name),
      role,
      listsNames: LIST_OF_NAMES.test(name),
      marks: this.#bitsOf(
        ({ marks, owns, hasLongMarks }) =>
          owns?.(name) === true || (!hasLongMarks && !!marks.get(name)),
      ),
      hiddenBy: this.#bitsOf(({ hides }) => hides.get(name) !== undefined),
      longMarks: this.#bitsOf(({ marks, hasLongMarks }) => !!hasLongMarks && !!marks.get(name)),
      cleanInVersion: -1,
    };
  }

  #bitsOf(test: (marker: Marker) => boolean): number {
    return this.markers.reduce((bits, marker, place) => bits | (Number(test(marker)) << place), 0);
  }
}

/** Hashes a key's length and five of its characters, which tell nearly all keys apart. */
function hashOf(codes: Uint16Array, start: number, end: number): number {
  const length = end - start;
  const ends = (codes[start] as number) | ((codes[end - 1] as number) << 7);
  const inside =
    ((codes[start + (length >> 2)] as number) << 14) ^
    ((codes[start + (length >> 1)] as number) << 19) ^
    ((codes[end - 1 - (length >> 2)] as number) << 24);
  return Math.imul((ends ^ inside) + length * 97, 0x9e3779b1) >> 8;
}

function isAt(codes: Uint16Array, start: number, end: number, wanted: number[]): boolean {
  if (end - start !== wanted.length) {
    return false;
  }
  let same = 0;
  while (same < wanted.length && codes[start + same] === wanted[same]) {
    same++;
  }
  return same === wanted.length;
}
