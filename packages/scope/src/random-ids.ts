/** Random IDs, made many at a time: to fetch and format the bytes of each alone costs twice as much. */
import { randomFillSync } from 'node:crypto';

const BATCH_IDS = 128;
const DIGITS = Buffer.from('0123456789abcdef');
const ANY_DIGIT = 'x'.charCodeAt(0);
const VARIANT_DIGIT = 'y'.charCodeAt(0);

/** @param form Has an `x` for each hexadecimal digit, and a `y` for one from 8 to b. */
function idsLike(form: string): () => string {
  const list = Buffer.from(JSON.stringify(new Array(BATCH_IDS).fill(form)));
  const bytes = Buffer.alloc(list.length);
  let ids: string[] = [];

  function nextBatch(): string[] {
    randomFillSync(bytes);
    for (let at = 0, { length } = list; at < length; at++) {
      const code = list[at] as number;
      const random = bytes[at] as number;
      const digit = code === ANY_DIGIT ? random & 15 : 8 + (random & 3);
      bytes[at] = code === ANY_DIGIT || code === VARIANT_DIGIT ? (DIGITS[digit] as number) : code;
    }
    // Not slices of one string, which are slower to read and to compare, and keep the rest alive.
    return JSON.parse(bytes.toString('latin1'));
  }

  return () => {
    ids = ids.length > 0 ? ids : nextBatch();
    return ids.pop() as string;
  };
}

export const randomTraceId = idsLike('x'.repeat(32));
export const randomSpanId = idsLike('x'.repeat(16));
/** Of version 4. */
export const randomUuid = idsLike('xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx');
