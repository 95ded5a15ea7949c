import { randomUuid } from './random-ids.js';

// Nothing here needs escaping in a header, a JSON string, a terminal or a page.
const SAFE_ID = /^[\w.:@=+/|-]{1,128}$/;

/** The given ID if it is 1 to 128 safe characters, else a new one. */
export function correlationIdFrom(candidate?: unknown): string {
  return isSafeId(candidate) ? candidate : randomUuid();
}

export function isSafeId(candidate: unknown): candidate is string {
  return typeof candidate === 'string' && SAFE_ID.test(candidate);
}
