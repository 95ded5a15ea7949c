import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { activeContext, endHandle, enterHandle, runInContext } from './context-manager.js';
import type { Fields } from './fields.js';
import { aroundSteps, isGenerator } from './generators.js';
import { type CopyFields, Scope } from './scope.js';
import { scopeOf, withScope } from './scoped-context.js';

/** An open scope. End it with `using`, or by calling `end()`. */
export interface ScopeHandle extends Disposable {
  readonly correlationId: string;
  end(): void;
}

export function runInScope<Result>(fields: Fields, callback: () => Result): Result {
  const context = activeContext();
  return runThroughout(withScope(context, Scope.inside(scopeOf(context), fields)), callback);
}

export function runWithoutScope<Result>(callback: () => Result): Result {
  return runThroughout(ROOT_CONTEXT, callback);
}

/** `callback`, made to run in `context` whoever calls it. */
export function bindTo<Callback extends (...args: never[]) => unknown>(
  context: Context,
  callback: Callback,
): Callback {
  function bound(this: unknown, ...args: never[]): unknown {
    return runThroughout(context, () => callback.apply(this, args));
  }
  // Express tells error handlers from others by their number of parameters.
  return Object.defineProperties(bound, {
    name: { value: callback.name },
    length: { value: callback.length },
  }) as Callback;
}

/** Runs `callback` in `context`, and so the generator that it may return. */
function runThroughout<Result>(context: Context, callback: () => Result): Result {
  // The callback gets no argument: Express would take one given to `next` for an error.
  const result = runInContext(context, callback);
  if (isGenerator(result)) {
    aroundSteps(result, (step) => runInContext(context, step));
  }
  return result;
}

/** A call from outside any scope still gets an ID, which ties it to the other side's records. */
export function withCorrelationId(context: Context): Context {
  return scopeOf(context) ? context : withScope(context, Scope.inside(undefined, {}));
}

export function openScope(fields: Fields, copy: CopyFields): ScopeHandle {
  const context = activeContext();
  const scope = Scope.inside(scopeOf(context), fields, true);
  enterHandle(context, scope);
  const end = () => endHandle(scope, copy);
  return { correlationId: scope.correlationId, end, [Symbol.dispose]: end };
}
