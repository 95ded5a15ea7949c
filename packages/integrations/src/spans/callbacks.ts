/** A pooled connection calls back in the context of whoever opened it, which is another request. */
import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { reportFailure } from '@org/telemetry-logger';
import { activeContext, runInContext } from '@org/telemetry-scope';
import type { Around } from '../hook/integration.js';

export type Callback = (this: unknown, ...args: unknown[]) => unknown;

/** `callback`, made to run in the present context. `first` gets its arguments before it does. */
export function inCaller(
  callback: Callback,
  first?: (...args: unknown[]) => void,
  context: Context = activeContext(),
): Callback {
  // The library must get what it would have got, if it has no callback here after all.
  if (typeof callback !== 'function') {
    return callback;
  }
  return function (...args) {
    try {
      first?.(...args);
    } catch (error) {
      reportFailure('the end of a call could not be recorded', error);
    }
    return runInContext(context, () => callback.apply(this, args));
  };
}

export function bindCallbacks(_self: unknown, args: unknown[]): void {
  for (const [index, arg] of args.entries()) {
    if (typeof arg === 'function') {
      args[index] = inCaller(arg as Callback);
    }
  }
}

/** For a call that may open a connection, which must not keep its first caller's scope for life. */
export function apartFromCaller(self: unknown, args: unknown[]): Around {
  bindCallbacks(self, args);
  return { context: ROOT_CONTEXT };
}
