/** Random IDs, made many at a time: to fetch and format the bytes of each alone costs five times as much. */
import { randomFillSync } from 'node:crypto';

const RANDOM_BYTES = 16_384;
/** An ID is a slice of its batch's text, and keeps that alive. */
const BATCH_BYTES = 1_024;
const UUID_CHARS = 36;
const VARIANTS = '89ab';

const random = Buffer.allocUnsafeSlow(RANDOM_BYTES);
let randomUsed = RANDOM_BYTES;

/** Valid until the next call. */
function nextBatch(): Buffer {
  if (randomUsed === RANDOM_BYTES) {
    randomFillSync(random);
    randomUsed = 0;
  }
  randomUsed += BATCH_BYTES;
  return random.subarray(randomUsed - BATCH_BYTES, randomUsed);
}

function slicesOf(makeText: () => string): (length: number) => string {
  let text = '';
  let used = 0;
  return (length) => {
    if (used + length > text.length) {
      text = makeText();
      used = 0;
    }
    used += length;
    return text.slice(used - length, used);
  };
}

function uuidsText(): string {
  const bytes = nextBatch();
  const text = Buffer.from(bytes.toString('hex'), 'latin1');
  for (let at = 0; at + UUID_CHARS <= text.length; at += UUID_CHARS) {
    for (let dash = 8; dash <= 23; dash += 5) {
      text[at + dash] = 0x2d;
    }
    text[at + 14] = 0x34;
    text[at + 19] = VARIANTS.charCodeAt((bytes[(at + 19) >> 1] as number) & 3);
  }
  return text.toString('latin1');
}

const uuids = slicesOf(uuidsText);

export const randomHex = slicesOf(() => nextBatch().toString('hex'));

/** Of version 4. */
export const randomUuid = (): string => uuids(UUID_CHARS);
