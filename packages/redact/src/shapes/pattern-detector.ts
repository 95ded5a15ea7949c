import { quoted, type TextRange } from '../text/finding.js';
import type { SearchInput } from '../text/search-input.js';

export interface Detector {
  /** A cheap test that every text with a match passes. None for users' patterns. */
  hint?: RegExp | undefined;
  /** A cheaper one still: every text with a match has one of these ASCII characters. */
  needs?: RegExp;
  find(text: string, input: SearchInput): TextRange[];
}

/** Finds matches of `pattern`, or of its group `secret`. `length` can shorten or reject one. */
export function patternDetector(
  pattern: RegExp,
  hint?: RegExp,
  length?: (secret: string, match: RegExpExecArray) => number,
): Detector {
  const find = (text: string) => {
    const found: TextRange[] = [];
    for (const match of text.matchAll(pattern)) {
      const secret = match.groups?.secret ?? match[0];
      // Our own patterns end with their secret, which spares them the cost of match indices.
      const start =
        match.indices?.groups?.secret?.[0] ?? match.index + match[0].length - secret.length;
      const end = start + (length ? length(secret, match) : secret.length);
      if (end > start) {
        found.push({ start, end, encode: isBareJsonValue(text, start) ? quoted : undefined });
      }
    }
    return found;
  };
  return { hint, find };
}

export function isBareJsonValue(text: string, start: number): boolean {
  return /": ?$/.test(text.slice(Math.max(0, start - 3), start)) && /\d/.test(text.charAt(start));
}

/** For secrets that only their context reveals, and that a record may repeat without it. */
export function byContext(detector: Detector): Detector {
  const find: Detector['find'] = (text, input) =>
    detector
      .find(text, input)
      .map(({ start, end, encode }) => ({ start, end, encode, by: 'context' }));
  return { ...detector, find };
}

export function needing(needs: RegExp, ...detectors: Detector[]): Detector[] {
  return detectors.map((detector) => ({ ...detector, needs }));
}

/** For `patternDetector`: takes a match whole if it passes `test`. */
export const when = (test: (secret: string) => boolean) => (secret: string) =>
  test(secret) ? secret.length : 0;
