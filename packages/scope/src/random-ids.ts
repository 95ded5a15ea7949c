/** Random IDs, made many at a time: to fetch and format the bytes of each alone costs more. */
import { randomFillSync } from 'node:crypto';

const BATCH_IDS = 128;
const VARIANTS = Buffer.from('89ab');

/** @param form Has an `x` for each hexadecimal digit, and a `y` for one from 8 to b. */
function idsLike(form: string): () => string {
  const item = Buffer.from(`"${form}",`);
  const fixed = [...item.keys()].filter((at) => item[at] !== 'x'.charCodeAt(0));
  const variant = item.indexOf('y');
  const random = Buffer.alloc((item.length * BATCH_IDS) / 2);
  const list = Buffer.alloc(item.length * BATCH_IDS);
  let ids: string[] = [];

  function nextBatch(): string[] {
    list.write(randomFillSync(random).toString('hex'), 'latin1');
    for (let start = 0; start < list.length; start += item.length) {
      for (const at of fixed) {
        const code =
          at === variant ? VARIANTS[(random[(start + at) >> 1] as number) & 3] : item[at];
        list[start + at] = code as number;
      }
    }
    // Not slices of one string, which are slower to read and to compare, and keep the rest alive.
    return JSON.parse(`[${list.toString('latin1', 0, list.length - 1)}]`);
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
