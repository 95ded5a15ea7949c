/**
 * The last clean copies of an object that our own code makes again and again, with the same keys. In the
 * benchmark this saves 3% of a request with queries, and nothing in the Express app, whose clients vary.
 */
import { knownSecrets } from '../known/known-secrets.js';
import { detach } from '../retention.js';
import type { SafeFields } from './safe-value.js';

const MAX_VARIANTS = 16;
const MAX_KEPT_CHARS = 4_096;
/** After this many uses a copy is replaced, so that it follows the values that are common now. */
const MAX_USES = 1_024;
/** Caching a copy costs more than making one, so only one miss in this many is cached. */
const MISSES_PER_COPY = 8;

/** At most 31 keys, always the same and in the same order. Those that are not set are undefined. */
export type RecurringFields = Readonly<Record<string, unknown>>;

interface Variant {
  /** One bit for each key that is set. */
  keys: number;
  /** One for each key, set or not. */
  values: unknown[];
  copy: SafeFields;
  size: number;
  uses: number;
}

function keysSetIn(source: RecurringFields): number {
  let keys = 0;
  for (const key in source) {
    keys = (keys << 1) | Number(source[key] !== undefined);
  }
  return keys;
}

export class CleanFieldsCache {
  #variants: Variant[] = [];
  #tools: object | undefined;
  #version = 0;
  #misses = 0;

  /** @param tools Identifies the redactor, since a copy is clean only under the same rules. */
  find(source: RecurringFields, tools: object): Variant | undefined {
    if (this.#isCurrent(tools)) {
      const keys = keysSetIn(source);
      for (const variant of this.#variants) {
        if (variant.keys === keys) {
          return variant.uses++ < MAX_USES ? variant : undefined;
        }
      }
    }
    return undefined;
  }

  /** Caches a source in which redaction has changed nothing. */
  keep(source: RecurringFields, tools: object, size: number): void {
    if (++this.#misses % MISSES_PER_COPY !== 0 || size > MAX_KEPT_CHARS) {
      return;
    }
    const values: unknown[] = [];
    const copy: SafeFields = {};
    for (const [key, given] of Object.entries(source)) {
      const value = typeof given === 'string' ? detach(given) : given;
      values.push(value);
      // A number that is larger, or not finite, may be copied as text.
      if (typeof value === 'string' || (typeof value === 'number' && Math.abs(value) < 2 ** 53)) {
        copy[key] = value;
      } else if (value !== undefined) {
        return;
      }
    }
    const keys = keysSetIn(source);
    const others = this.#isCurrent(tools)
      ? this.#variants.filter((other) => other.keys !== keys)
      : [];
    this.#variants = [{ keys, values, copy, size, uses: 0 }, ...others.slice(0, MAX_VARIANTS - 1)];
    this.#tools = tools;
    this.#version = knownSecrets.version;
  }

  #isCurrent(tools: object): boolean {
    return tools === this.#tools && knownSecrets.version === this.#version;
  }
}
