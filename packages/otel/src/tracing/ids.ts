import type { IdGenerator } from '@opentelemetry/sdk-trace';
import { randomHex } from '@org/telemetry-scope';

/** Upstream's generator converts each ID from bytes by itself and shows up in profiles. */
export const idGenerator: IdGenerator = {
  generateTraceId: () => randomHex(32),
  generateSpanId: () => randomHex(16),
};
