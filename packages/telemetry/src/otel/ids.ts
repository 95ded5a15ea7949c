import { randomBytes } from 'node:crypto';
import type { IdGenerator } from '@opentelemetry/sdk-trace';

const POOL_BYTES = 8_192;

let pool = '';
let used = 0;

function hex(digits: number): string {
  if (used + digits > pool.length) {
    pool = randomBytes(POOL_BYTES).toString('hex');
    used = 0;
  }
  used += digits;
  return pool.slice(used - digits, used);
}

/** Upstream's generator converts each ID from bytes by itself and shows up in profiles. */
export const idGenerator: IdGenerator = {
  generateTraceId: () => hex(32),
  generateSpanId: () => hex(16),
};
