import { looksLikeAddress, looksLikeId, looksLikeWords } from '../keys/looks.js';
import { appliesToText, type KeyVerdict } from '../keys/verdicts.js';
import { type Hide, REDACTED, REDACTED_IN_URL } from '../rules/actions.js';

/** A stretch of text. */
export interface Extent {
  start: number;
  end: number;
  /** What it holds, if that is written in an encoded form. */
  value?: string | undefined;
  /** Fits what is shown into its place: quotes it in JSON, or encodes it in a URL. */
  fit?: ((shown: string) => string) | undefined;
  /**
   * - `place`: only its place shows it to be a secret, so it is looked for in other places too.
   * - `value`: it was found by being equal to such a secret, or to a known one.
   */
  by?: 'place' | 'value' | undefined;
}

/** A stretch of text that holds a secret. */
export interface Finding extends Extent {
  hide: Hide;
}

/** All findings are made here, so that they have one shape, which keeps their loops fast. */
export function finding({ start, end, value, fit }: Extent, hide: Hide, by: Extent['by']): Finding {
  return { start, end, hide, value, fit, by };
}

/** The value at `extent`, decoded. */
export const valueIn = (text: string, { value, start, end }: Extent): string =>
  value ?? text.slice(start, end);

/** Whether a value that `verdict` hides is to be hidden in the rest of its record too. */
export function spreads(verdict: KeyVerdict, value: string): boolean {
  return (
    verdict.source !== 'row' ||
    !(looksLikeId(value) || looksLikeWords(value) || looksLikeAddress(value))
  );
}

/** Adds the value at `extent`, if the verdict on its key hides it. */
export function addIfSecret(
  text: string,
  extent: Extent,
  verdict: KeyVerdict,
  found: Finding[],
): boolean {
  const value = valueIn(text, extent);
  const isSecret = appliesToText(verdict, value);
  if (isSecret) {
    found.push(finding(extent, verdict.hide, spreads(verdict, value) ? 'place' : undefined));
  }
  return isSecret;
}

export const quoted = (shown: string): string => JSON.stringify(shown);

export const insideQuotes = (shown: string): string =>
  shown === REDACTED ? shown : JSON.stringify(shown).slice(1, -1);

export const inUrl = (shown: string): string =>
  shown === REDACTED
    ? REDACTED_IN_URL
    : encodeURIComponent(shown.replaceAll(REDACTED, REDACTED_IN_URL).toWellFormed());
