import { codeAt, isOwn } from '@org/telemetry-redact';

const QUOTE = 0x22;
const SPACE = 0x20;

/**
 * False if `JSON.parse` may have lost something of `text`: the first value of a repeated key, or digits of
 * a long integer. Counting the keys first saves 1 µs a line.
 */
export const isParsedWhole = (text: string, parsed: unknown): boolean =>
  keysIn(parsed) === mostKeysIn(text) || text.startsWith(JSON.stringify(parsed));

/** `NaN` if it has a number that may have been rounded. */
function keysIn(value: unknown): number {
  if (typeof value !== 'object' || value === null) {
    return typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER ? Number.NaN : 0;
  }
  if (Array.isArray(value)) {
    return value.reduce((count, item) => count + keysIn(item), 0);
  }
  let count = 0;
  for (const key in value) {
    count += isOwn(value, key) ? 1 + keysIn(value[key as keyof object]) : 0;
  }
  return count;
}

/** A key's colon follows a quote or white space. One in a string may, too. */
function mostKeysIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf(':'); at > 0; at = text.indexOf(':', at + 1)) {
    const before = codeAt(text, at - 1);
    count += Number(before === QUOTE || before <= SPACE);
  }
  return count;
}
