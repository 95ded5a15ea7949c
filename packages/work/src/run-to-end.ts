import type { Context } from '@opentelemetry/api';
import { guarded } from '@org/telemetry-logger';
import { aroundSteps, isGenerator, runInContext } from '@org/telemetry-scope';

const FAILURE = 'the end of a call could not be recorded';

/** Told how a call has ended. What its methods throw does not reach the app. */
export interface Settler {
  succeed(value: unknown): void;
  fail(error: unknown): void;
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

/** Tells `settler` of `result`: at once, or when its promise settles. Returns what to pass on. */
export function settleWith<Result>(result: Result, settler: Settler): Result {
  if (!isThenable(result)) {
    guarded(FAILURE, () => settler.succeed(result));
    return result;
  }
  // Return the derived promise: a handler on the original would hide an unhandled rejection.
  return result.then(
    (value) => {
      guarded(FAILURE, () => settler.succeed(value));
      return value;
    },
    (error) => {
      guarded(FAILURE, () => settler.fail(error));
      throw error;
    },
  ) as Result;
}

/** Runs the app's `callback` in `context`. If it returns a generator, it ends when that is done. */
export function runToEnd<Result>(
  context: Context,
  callback: () => Result,
  settler: Settler,
): Result {
  const fail = (error: unknown) => settler.fail(error);
  const afterStep = (step: unknown) =>
    (step as IteratorResult<unknown>).done && settler.succeed(undefined);
  const succeed = (value: unknown) =>
    isGenerator(value)
      ? aroundSteps(value, (step) => runStep(context, step, { succeed: afterStep, fail }))
      : settler.succeed(value);
  return runStep(context, callback, { succeed, fail });
}

function runStep<Result>(context: Context, callback: () => Result, settler: Settler): Result {
  let result: Result;
  try {
    result = runInContext(context, callback);
  } catch (error) {
    settler.fail(error);
    throw error;
  }
  // A lazy query starts at `then`, which therefore runs inside the context.
  return isThenable(result)
    ? (runInContext(context, () => settleWith(Promise.resolve(result), settler)) as Result)
    : settleWith(result, settler);
}
