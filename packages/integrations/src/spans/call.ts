/** What the integrations share to start a call's work, and to end it with its promise. */
import { type Context, createContextKey } from '@opentelemetry/api';
import { activeContext, scopeOf, spanContextOf } from '@org/telemetry-scope';
import { type Settler, settleWith, Work, type WorkStart } from '@org/telemetry-work';
import type { Around, Hooks } from '../hook/integration.js';
import { type Callback, inCaller } from './callbacks.js';

const INSIDE_CALL = createContextKey('@org/telemetry inside a call');

/** False outside any request, job, scope or span, where a library's own polling runs. */
export const isTraced = (context: Context): boolean =>
  Boolean(scopeOf(context) ?? spanContextOf(context));

/** The commands that a library sends in `context` are part of a call that has its own span. */
export const insideCall = (context: Context) => context.setValue(INSIDE_CALL, true);

/** With metrics on, a call that gets no span is still timed. */
export function isRecorded(hooks: Hooks, context = activeContext()): boolean {
  return (
    (isTraced(context) || hooks.tracker.histograms !== undefined) &&
    !context.getValue(INSIDE_CALL) &&
    hooks.makesSpans()
  );
}

export function startCall({ tracker }: Hooks, start: WorkStart & { parent: Context }): Work {
  start.span = isTraced(start.parent) ? undefined : null;
  return new Work(tracker, start);
}

/** Runs a call in `context`, and tells `settler` when it, or the promise that it returns, has ended. */
export function untilSettled(context: Context | undefined, settler: Settler): Around {
  return {
    context,
    onThrow: (error) => settler.fail(error),
    onReturn: (result) => settleWith(result, settler),
  };
}

/** The same for a call that tells a callback instead, if it has one at `args[at]`. */
export function untilAnswered(context: Context, settler: Settler, args: unknown[], at: number) {
  if (typeof args[at] !== 'function') {
    return untilSettled(context, settler);
  }
  args[at] = inCaller(args[at] as Callback, (error, result) =>
    error ? settler.fail(error) : settler.succeed(result),
  );
  return { context, onThrow: settler.fail };
}

/** For a call whose error the library catches, whether that is thrown or a promise's. */
export const onFailure = (fail: Settler['fail']): Around =>
  untilSettled(undefined, { succeed() {}, fail });
