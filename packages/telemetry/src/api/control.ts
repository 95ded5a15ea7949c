import { redactingProcessor } from '@org/telemetry-otel';
import type { TelemetryOptions } from '../config/options.js';
import { validate } from '../config/validate.js';
import { runtime } from '../runtime.js';

/**
 * Does in code what the preload does. Call it before the app's other imports if you add
 * instrumentations. When telemetry is running already, `options` are applied to it.
 *
 * @throws If a setting is invalid.
 */
export function startTelemetry(options?: TelemetryOptions): void {
  const source = { locate: () => 'startTelemetry()', directory: process.cwd() };
  runtime.start(
    options === undefined ? {} : { code: { options: validate(options, source), source } },
    'code',
  );
}

/**
 * Writes and delivers all that has been recorded so far. It resolves, and never rejects, once that
 * is done or the collector has made no progress for `delivery.deadlineMs`. Your own processors and
 * readers of OpenTelemetry get `delivery.exitMs`.
 */
export function flush(): Promise<void> {
  return runtime.end.flush();
}

/** Flushes, then stops tracing and export. Logging to the console and to files goes on. */
export function shutdown(): Promise<void> {
  return runtime.end.shutdown();
}

/**
 * Wraps a span processor or a log record processor of your own OpenTelemetry SDK. It then gets
 * redacted data, with the correlation ID.
 *
 * @throws TypeError if it is neither.
 */
export function withRedaction<Processor extends object>(processor: Processor): Processor {
  const wrapped = redactingProcessor(processor, () => runtime.session?.options.sdk !== undefined);
  runtime.ensureSettings();
  runtime.hasRedactedSdk ||= 'onEnd' in processor;
  return wrapped;
}
