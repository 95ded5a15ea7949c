import type { IdGenerator } from '@opentelemetry/sdk-trace';
import { randomSpanId, randomTraceId } from '@org/telemetry-scope';

/** Upstream's generator converts each ID from bytes by itself and shows up in profiles. */
export const idGenerator: IdGenerator = {
  generateTraceId: randomTraceId,
  generateSpanId: randomSpanId,
};
