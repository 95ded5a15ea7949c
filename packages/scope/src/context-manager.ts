import { AsyncLocalStorage } from 'node:async_hooks';
import { channel } from 'node:diagnostics_channel';
import { EventEmitter } from 'node:events';
import {
  type Context,
  type ContextManager,
  context as globalContext,
  isSpanContextValid,
  ROOT_CONTEXT,
  type SpanContext,
  trace,
} from '@opentelemetry/api';
import { bindListeners } from './listeners.js';
import { addProcessHook, addRemovableHook } from './process-hooks.js';
import type { CopyFields, Scope } from './scope.js';
import { scopeOf, withoutEndedHandles, withScope } from './scoped-context.js';

/** On our own spans. */
export const HAS_VALID_IDS = Symbol('has valid IDs');

const storage = new AsyncLocalStorage<Context>();
const boundEmitters = new WeakSet<EventEmitter>();
let isGlobal = false;
/** The innermost context that the latest throw of this turn has left. */
let unwound: Context | undefined;
let unwindings = 0;
/** A span's records come in runs, and its IDs need checking only once. */
let lastValidSpan: SpanContext | undefined;

// On Node 20 and 22, a storage that has been used slows every promise until it is disabled.
addProcessHook({ on() {}, off: () => storage.disable() });

export function activeContext(): Context {
  const context = storage.getStore();
  return context ? withoutEndedHandles(context) : ROOT_CONTEXT;
}

export function activeScope(): Scope | undefined {
  return scopeOf(activeContext());
}

/** The span that records made in `context` belong to. */
export function spanContextOf(context: Context): SpanContext | undefined {
  // When another SDK owns the global context, its spans are the only ones there are.
  const holder = trace.getSpan(isGlobal ? context : globalContext.active());
  const span = holder?.spanContext();
  if (holder && HAS_VALID_IDS in holder) {
    return span;
  }
  if (span && span !== lastValidSpan) {
    lastValidSpan = isSpanContextValid(span) ? span : undefined;
  }
  return span && lastValidSpan;
}

export function runInContext<Result>(context: Context, callback: () => Result): Result {
  // No `catch`: throwing again would change the line that Node shows in a crash.
  let hasReturned = false;
  const unwindingsBefore = unwindings;
  try {
    const result = storage.run(context, callback);
    hasReturned = true;
    return result;
  } finally {
    if (!hasReturned) {
      noteThrow(context, unwindings === unwindingsBefore);
    }
  }
}

function noteThrow(context: Context, isInnermost: boolean): void {
  unwindings++;
  if (!unwound) {
    process.nextTick(() => {
      unwound = undefined;
    });
  }
  unwound = isInnermost ? context : (unwound ?? context);
}

/** Where the error that is now uncaught was thrown. By then the stack has left that context. */
export function contextOfThrow(): Context {
  return unwound ?? activeContext();
}

/**
 * Has what a diagnostics channel runs with `runStores` run in the context that `contextFor` gives.
 * Returns a function that ends that for good.
 */
export function bindChannel(name: string, contextFor: (message: never) => Context): () => void {
  const target = channel(name);
  return addRemovableHook({
    on: () => target.bindStore(storage, contextFor as (message: unknown) => Context),
    off: () => target.unbindStore(storage),
  });
}

/** Makes `context` active for the rest of the current callback, and for all that it starts. */
export function enterContext(context: Context): void {
  storage.enterWith(context);
}

/** Enters `scope` on top of `base` as a handle. Returns the context that it entered. */
export function enterHandle(base: Context, scope: Scope): Context {
  const entered = withScope(base, scope);
  scope.handle = { entered, previous: activeContext() };
  scopeOf(scope.handle.previous)?.shorten();
  enterContext(entered);
  return entered;
}

export function endHandle(scope: Scope, copy: CopyFields): void {
  scope.end(copy);
  if (scope.handle) {
    scope.handle.previous = withoutEndedHandles(scope.handle.previous);
    scopeOf(scope.handle.previous)?.shorten();
  }
}

/** Like upstream's manager, except that an ended handle stops applying wherever it was seen. */
const contextManager: ContextManager = {
  active: activeContext,

  with(context, callback, thisArg, ...args) {
    return runInContext(context, () => callback.apply(thisArg as never, args));
  },

  attach(context) {
    const previous = activeContext();
    let disposed = false;
    enterContext(context);
    return {
      dispose() {
        if (!disposed) {
          disposed = true;
          enterContext(previous);
        }
      },
    };
  },

  bind<Target>(context: Context, target: Target): Target {
    if (target instanceof EventEmitter && !boundEmitters.has(target)) {
      boundEmitters.add(target);
      bindListeners(target, () => context, runInContext);
    }
    if (typeof target !== 'function') {
      return target;
    }
    function bound(this: unknown, ...args: unknown[]): unknown {
      return runInContext(context, () => Reflect.apply(target as () => unknown, this, args));
    }
    // Express tells error handlers from others by their number of parameters.
    return Object.defineProperty(bound, 'length', { value: target.length }) as Target;
  },

  enable: () => contextManager,

  disable() {
    isGlobal = false;
    return contextManager;
  },
};

/** Shares our storage with the OpenTelemetry API. False if another SDK got there first. */
export function registerContextManager(): boolean {
  isGlobal ||= globalContext.setGlobalContextManager(contextManager);
  return isGlobal;
}
