import { type Attributes, context, type Span, SpanStatusCode, trace } from '@opentelemetry/api';
import { pipeline, report } from '@org/telemetry-logger';
import { detach, detailsOf } from '@org/telemetry-redact';
import { activeContext } from '@org/telemetry-scope';
import { KINDS, Work } from '@org/telemetry-work';
import { runtime } from '../runtime.js';

/**
 * Runs `callback` in a span of its own, and returns its result. The span ends when that is done, and a
 * throw marks it as failed.
 */
export function withSpan<Result>(name: string, callback: (span: Span) => Result): Result;
export function withSpan<Result>(
  name: string,
  attributes: object | undefined,
  callback: (span: Span) => Result,
): Result;
export function withSpan(name: string, ...rest: unknown[]): unknown {
  const callback = rest.at(-1);
  if (typeof callback !== 'function') {
    report('withSpan() takes a function as its last argument, and has run nothing');
    return undefined;
  }
  // Now, since the app may change its object meanwhile.
  const walk = pipeline.redactor.walk();
  const attributes = walk.fields((rest.length > 1 && rest[0]) || {});
  const work = new Work(runtime.tracker, {
    kind: KINDS.internal,
    name: detach(String(name)),
    parent: activeContext(),
    attributes(later) {
      later.adopt(walk.echoes);
      return attributes;
    },
  });
  // Another SDK has its own context, and reads only what is set on the span itself.
  const span =
    work.span ??
    trace
      .getTracer('@org/telemetry')
      .startSpan(walk.text(String(name)), { attributes: attributes as Attributes });
  // Already, since the callback may end the span itself.
  Object.assign(detailsOf(span), { attributes, echoes: walk.echoes });
  if (work.span) {
    return work.run(() => callback(span));
  }
  work.adoptSpan(span, ({ ending }) => {
    if (ending === 'failed') {
      span.setAttribute('error.type', String(attributes['error.type']));
      span.setStatus({ code: SpanStatusCode.ERROR, message: detailsOf(span).statusMessage });
    }
    span.end();
  });
  return work.run(() => context.with(trace.setSpan(context.active(), span), () => callback(span)));
}
