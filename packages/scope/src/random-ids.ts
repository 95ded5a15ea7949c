/** Random IDs, made many at a time: to fetch and format the bytes of each alone costs more. */
import { randomFillSync } from 'node:crypto';

const BATCH_BYTES = 4_096;
const UUID_CHARS = 36;
const VARIANTS = '89ab';

const random = Buffer.allocUnsafeSlow(BATCH_BYTES);

/** @param shape Changes a batch of hexadecimal digits in place. */
function idsOf(shape: (digits: Buffer) => void): (length: number) => string {
  const digits = Buffer.allocUnsafeSlow(BATCH_BYTES * 2);
  let used = digits.length;
  return (length) => {
    if (used + length > digits.length) {
      digits.write(randomFillSync(random).toString('hex'), 'latin1');
      shape(digits);
      used = 0;
    }
    used += length;
    // Not a slice of one string, which is slower to read and to compare, and keeps the rest alive.
    return digits.toString('latin1', used - length, used);
  };
}

const uuids = idsOf((digits) => {
  for (let at = 0; at + UUID_CHARS <= digits.length; at += UUID_CHARS) {
    for (let dash = 8; dash <= 23; dash += 5) {
      digits[at + dash] = 0x2d;
    }
    digits[at + 14] = 0x34;
    digits[at + 19] = VARIANTS.charCodeAt((random[(at + 19) >> 1] as number) & 3);
  }
});

export const randomHex = idsOf(() => {});

/** Of version 4. */
export const randomUuid = (): string => uuids(UUID_CHARS);
