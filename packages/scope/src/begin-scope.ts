import { activeContext, endHandle, enterHandle, runInContext } from './context-manager.js';
import { type Fields, Scope } from './scope.js';
import { scopeOf, withScope } from './scoped-context.js';

/** An open scope. End it with `using`, or by calling `end()`. */
export interface ScopeHandle extends Disposable {
  readonly correlationId: string;
  end(): void;
}

export function runInScope<Result>(fields: Fields, callback: () => Result): Result {
  const context = activeContext();
  // The callback gets no argument: Express would take one given to `next` for an error.
  return runInContext(withScope(context, Scope.inside(scopeOf(context), fields)), callback);
}

export function openScope(fields: Fields): ScopeHandle {
  const context = activeContext();
  const scope = Scope.inside(scopeOf(context), fields, true);
  enterHandle(context, scope);
  const end = () => endHandle(scope);
  return { correlationId: scope.correlationId, end, [Symbol.dispose]: end };
}
