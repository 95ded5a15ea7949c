/**
 * W3C's flag for a trace whose ID is random. It is kept out of a span's `traceFlags`, because apps and
 * Sentry compare those with 1, and Jaeger's propagator would send the bit as its debug flag.
 */
import type { SpanContext } from '@opentelemetry/api';
import { Existing } from './hidden-field.js';

export const RANDOM_FLAG = 0x02;

class Random extends Existing {
  readonly #flag = RANDOM_FLAG;

  static flagOf(span: object): number {
    return #flag in span ? span.#flag : 0;
  }
}

export function markAsRandom(span: SpanContext): void {
  if (!Random.flagOf(span)) {
    new Random(span);
  }
}

/** The flags that a span has in a `traceparent` and in OTLP. */
export const wireFlagsOf = (span: SpanContext): number => span.traceFlags | Random.flagOf(span);
