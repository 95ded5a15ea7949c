import { detach, type KeyJudge } from './key-verdicts.js';
import { MAX_KEY_CHARS } from './limits.js';
import { isNameKey, isValueKey } from './named-values.js';

const SLOTS = 2_048;

export interface JsonKey {
  name: string;
  verdict: ReturnType<KeyJudge>;
  /** Its part in a name/value pair. `args` are a Redis command's value. */
  role: 'name' | 'value' | 'args' | undefined;
  /** The key itself has been searched, and holds no secret. */
  isClean: boolean;
}

export const NO_KEY: JsonKey = { name: '', verdict: undefined, role: undefined, isClean: true };

/** Finds a key that was seen before right in the text, since slicing and hashing each costs more. */
export class JsonKeys {
  readonly #slots: JsonKey[] = Array(SLOTS).fill(NO_KEY);

  constructor(readonly judge: KeyJudge) {}

  /** @param hash Any hash of the text from `start` to `end`. */
  at(text: string, start: number, end: number, hash: number): JsonKey {
    const slot = hash & (SLOTS - 1);
    const known = this.#slots[slot] as JsonKey;
    let same = 0;
    while (
      same < known.name.length &&
      known.name.charCodeAt(same) === text.charCodeAt(start + same)
    ) {
      same++;
    }
    if (same === end - start && same === known.name.length) {
      return known;
    }
    const key = this.named(text.slice(start, end));
    if (key.name.length <= MAX_KEY_CHARS) {
      key.name = detach(key.name);
      this.#slots[slot] = key;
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
          : undefined;
    return { name, verdict: this.judge(name), role, isClean: false };
  }
}
