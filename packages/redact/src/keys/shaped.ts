/** Verdicts that need both a key with the right words and a value of the right shape. */
import { MAX_CACHED_KEYS, MAX_KEY_CHARS } from '../limits.js';
import { remember } from '../retention.js';
import type { Hide } from '../rules/actions.js';
import { splitWords } from './sensitivity.js';
import type { KeyVerdict } from './verdicts.js';

/** Patterns for a key's phrase, of which the first that matches decides. */
export type KeyPatterns = readonly [phrase: RegExp, verdict: KeyVerdict | undefined][];

export const byShape = (hide: Hide, shape: (text: string) => boolean): KeyVerdict => ({
  sensitivity: 'if-shaped',
  hide,
  shape,
});

/** As a marker's action, it cancels the verdict on the key. The value is searched like any other. */
export const spare: Hide = (value) => value;

export const firstMatch = (patterns: KeyPatterns, phrase: string): KeyVerdict | undefined =>
  patterns.find(([pattern]) => pattern.test(phrase))?.[1];

/** Saves 0.5 µs for each of the rules that ask about a key. */
const phrases = new Map<string, string>();

/** A key's words, with no accents: `billTo[Address1]` gives `bill to address`. */
export function phraseOf(wholeKey: string): string {
  const key = wholeKey.slice(-MAX_KEY_CHARS);
  const compute = () => splitWords(key.normalize('NFKD').replace(/[\u0300-\u036f]/g, '')).join(' ');
  return phrases.get(key) ?? remember(phrases, MAX_CACHED_KEYS, key, compute());
}
