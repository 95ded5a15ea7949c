/** The span of one call into a library. */
import { type Context, type Span, type SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { typeOfError } from '@org/telemetry-http';
import { guarded, pipeline } from '@org/telemetry-logger';
import { detailsOf, type Recurring } from '@org/telemetry-redact';
import {
  durations,
  type Ending,
  type Fields,
  isThenable,
  now,
  scopeOf,
  spanContextOf,
} from '@org/telemetry-scope';
import type { Around } from '../hook/integration.js';
import { wiring } from '../hook/wiring.js';

export interface Operation extends Ending {
  /** With the span in it. */
  context: Context;
  /** Only the first call counts. `more` is known only now, as a late name may be. */
  end(error?: unknown, more?: Fields, name?: string): void;
}

/** False outside any request, job, scope or span, where a library's own polling runs. */
export const isTraced = (context: Context): boolean =>
  Boolean(scopeOf(context) ?? spanContextOf(context));

/** @param recurring For `attributes` that always have the same keys. */
export function startOperation(
  name: string,
  kind: SpanKind,
  attributes: Fields,
  parent: Context,
  startTime = now(),
  recurring?: Recurring,
): Operation {
  const tracer = isTraced(parent) ? wiring.tracer : undefined;
  const span = tracer?.startSpan(name, { kind, startTime }, parent);
  let measure = durations.record && startMeasuring(attributes, startTime);
  if (span?.isRecording()) {
    const walk = pipeline.redactor.walk();
    detailsOf(span).attributes = recurring
      ? walk.recurringFields(attributes, recurring)
      : walk.fields(attributes);
  }
  const end: Operation['end'] = (error, more, lateName) =>
    guarded('a span could not be ended', () => {
      measure?.(error, more);
      measure = undefined;
      if (!span?.isRecording()) {
        return;
      }
      if (more || (error !== undefined && error !== null)) {
        addOutcome(span, error, more);
      }
      if (lateName) {
        span.updateName(lateName);
      }
      span.end(now());
    });
  return {
    context: span ? trace.setSpan(parent, span) : parent,
    end,
    succeed: () => end(),
    fail: (error) => end(error ?? String(error)),
  };
}

function addOutcome(span: Span, error: unknown, more: Fields | undefined): void {
  const details = detailsOf(span);
  const walk = pipeline.redactor.walk();
  walk.fields(more ?? {}, details.attributes);
  if (error !== undefined && error !== null) {
    walk.fields(errorAttributes(error, more), details.attributes);
    details.error = walk.error(error);
    details.statusMessage = details.error.message;
    span.setStatus({ code: SpanStatusCode.ERROR });
  }
}

const errorAttributes = (error: unknown, more: Fields | undefined): Fields => ({
  'error.type': more?.['error.type'] ?? typeOfError(error),
});

function startMeasuring(attributes: Fields, startTime: number) {
  return (error: unknown, more: Fields | undefined) => {
    const all = { ...attributes };
    for (const [key, value] of Object.entries(more ?? {})) {
      all[key] = value ?? all[key];
    }
    const hasFailed = error !== undefined && error !== null;
    durations.record?.(
      'operation',
      Math.max(now() - startTime, 0),
      hasFailed ? { ...all, ...errorAttributes(error, more) } : all,
    );
  };
}

/** Runs a call in `context`, and tells `ending` when it, or the promise that it returns, has ended. */
export function untilSettled(
  context: Context | undefined,
  ending: { succeed(value: unknown): void; fail(error: unknown): void },
): Around {
  return {
    context,
    onThrow: ending.fail,
    onReturn(result) {
      if (!isThenable(result)) {
        return void ending.succeed(result);
      }
      // The derived promise: a handler on the original would hide an unhandled rejection.
      return result.then(
        (value) => {
          guarded('a span could not be ended', () => ending.succeed(value));
          return value;
        },
        (error) => {
          guarded('a span could not be ended', () => ending.fail(error));
          throw error;
        },
      );
    },
  };
}
