import { looksLikeAddress, looksLikeId, looksLikeWords } from '../keys/heuristics.js';
import { appliesToText, type KeyVerdict } from '../keys/verdicts.js';
import { type Hide, REDACTED, REDACTED_IN_URL } from '../rules/actions.js';

/** A range of characters in a text. */
export interface TextRange {
  start: number;
  end: number;
  /** The decoded contents, if the text has them in an encoded form. */
  value?: string | undefined;
  /** Encodes the replacement for its position: quotes it in JSON, or escapes it in a URL. */
  encode?: ((shown: string) => string) | undefined;
  /**
   * - `context`: only the text around it shows it to be a secret, so it becomes an echo.
   * - `value`: it is equal to such a secret, or to a known one.
   */
  by?: 'context' | 'value' | undefined;
}

/** A range that holds a secret. */
export interface Finding extends TextRange {
  hide: Hide;
}

/** All findings are made here, so that they have one shape, which keeps their loops fast. */
export function finding(
  { start, end, value, encode }: TextRange,
  hide: Hide,
  by: TextRange['by'],
): Finding {
  return { start, end, hide, value, encode, by };
}

/** The value at `range`, decoded. */
export const valueIn = (text: string, { value, start, end }: TextRange): string =>
  value ?? text.slice(start, end);

/** Whether a value that `verdict` hides is to be hidden in the rest of its record too. */
export function shouldEcho(verdict: KeyVerdict, value: string): boolean {
  if (verdict.isLocal) {
    return false;
  }
  return (
    verdict.source !== 'row' ||
    !(looksLikeId(value) || looksLikeWords(value) || looksLikeAddress(value))
  );
}

/** Adds the value at `range`, if the verdict on its key hides it. */
export function addIfSecret(
  text: string,
  range: TextRange,
  verdict: KeyVerdict,
  found: Finding[],
): boolean {
  const value = valueIn(text, range);
  const isSecret = appliesToText(verdict, value);
  if (isSecret) {
    found.push(finding(range, verdict.hide, shouldEcho(verdict, value) ? 'context' : undefined));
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
