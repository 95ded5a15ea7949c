/** The secrets that this thread knows by value. They outlast any one configuration. */
import { MAX_KNOWN_CHARS, MAX_KNOWN_SECRETS } from '../limits.js';
import { detach } from '../retention.js';
import type { Finding } from '../text/finding.js';
import { formsOf, type MinChars, searchablePartOf } from './searchable.js';
import { SecretIndex, TAIL_CHARS } from './secret-index.js';

const MIN_CHARS: MinChars = { any: TAIL_CHARS, words: 12, number: 10 };

/** The secrets from one source, oldest first. */
class Source {
  readonly values = new Set<string>();
  chars = 0;

  get isOverfull(): boolean {
    return this.values.size > MAX_KNOWN_SECRETS || this.chars > MAX_KNOWN_CHARS;
  }

  /**
   * Forgets the middle half. The oldest are the service's own keys, from its start, and the newest
   * belong to requests that may still be open.
   */
  forgetMiddle(): void {
    const all = [...this.values];
    for (const value of all.slice(all.length >> 2, -(all.length >> 2))) {
      this.values.delete(value);
      this.chars -= value.length;
    }
  }
}

class KnownSecrets {
  /** Counts the secrets learnt. A text that was clean under an earlier version may not be now. */
  version = 0;

  /** Whether any has a double quote in it, as one that is JSON does. */
  hasQuotes = false;

  readonly #index = new SecretIndex();
  readonly #sources = { environment: new Source(), wrapped: new Source() };

  /** False if there was no room for it without forgetting others. */
  learn(from: 'environment' | 'wrapped', value: string): boolean {
    const source = this.#sources[from];
    const part = source.values.has(value) ? undefined : searchablePartOf(value, MIN_CHARS);
    if (part === undefined || source.values.has(part)) {
      return true;
    }
    const secret = detach(part);
    source.values.add(secret);
    source.chars += secret.length;
    this.hasQuotes ||= secret.includes('"');
    this.version++;
    if (!source.isOverfull) {
      this.#addToIndex([secret]);
      return true;
    }
    while (source.isOverfull) {
      source.forgetMiddle();
    }
    this.#index.clear();
    this.#addToIndex(Object.values(this.#sources).flatMap(({ values }) => [...values]));
    return false;
  }

  #addToIndex(secrets: string[]): void {
    for (const form of secrets.flatMap(formsOf)) {
      this.#index.add(form);
    }
  }

  isIn(text: string, start = 0, end = text.length): boolean {
    return this.version > 0 && end - start >= TAIL_CHARS && this.#index.find(text, start, end);
  }

  find(text: string, found: Finding[]): void {
    if (this.version > 0) {
      this.#index.find(text, 0, text.length, found);
    }
  }
}

export const knownSecrets = new KnownSecrets();
