/** A span's exceptions get their lines of source and their fingerprints, whoever has recorded them. */
import type { Span } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { FINGERPRINT } from '@org/telemetry-errors';
import { redactSpan, type SafeSpan } from '@org/telemetry-export';
import { explainError, explainException, guarded, pipeline } from '@org/telemetry-logger';
import { detailsOf, isError } from '@org/telemetry-redact';
import { wireFlagsOf } from '@org/telemetry-scope';

/** The copy of a span that may leave the process. The span has its last exception's fingerprint. */
export function safeCopyOf(span: ReadableSpan): SafeSpan {
  const details = detailsOf(span);
  const own = details.error && explainError(details.error);
  const safe = redactSpan(span, pipeline.redactor, own);
  safe.traceFlags = wireFlagsOf(span.spanContext());
  let fingerprint: unknown;
  for (const { name, attributes } of safe.events) {
    if (name === 'exception') {
      explainException(attributes);
      fingerprint = attributes[FINGERPRINT];
    }
  }
  if (typeof fingerprint === 'string') {
    safe.attributes = { [FINGERPRINT]: fingerprint, ...safe.attributes };
  }
  return safe;
}

/** Upstream's `recordException` leaves the error's cause out, from which the fingerprint is made. */
export function fingerprintRecordedExceptions(sample: Span): void {
  const prototype: Span = Object.getPrototypeOf(sample);
  const original = prototype.recordException;
  prototype.recordException = function (this: Span & ReadableSpan, exception, time) {
    const before = this.events.at(-1);
    original.call(this, exception, time);
    const event = this.events.at(-1);
    if (event?.attributes && event !== before && isError(exception)) {
      event.attributes[FINGERPRINT] = guarded(
        'an error could not be fingerprinted',
        () => explainError(pipeline.redactor.walk().error(exception)).fingerprint,
      );
    }
  };
}
