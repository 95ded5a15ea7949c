import type { EventEmitter } from 'node:events';
import type { Context } from '@opentelemetry/api';
import { type hookMethod, replaceMethod } from './process-hooks.js';

type Listener = (...args: unknown[]) => unknown;
type Run = (context: Context, callback: () => unknown) => unknown;

/**
 * Makes listeners that are added to `target` (an emitter or a prototype) run in the context that
 * `contextFor` picks at that moment. Events otherwise run in the context of whoever opened the
 * socket, which on a pooled one is another request.
 *
 * A wrapper names its original in `listener`, as Node's own `once` wrappers do. So `off`,
 * `listeners` and `listenerCount` work unpatched.
 */
export function bindListeners<Emitter extends EventEmitter>(
  target: Emitter,
  contextFor: (emitter: Emitter, listener: Listener) => Context | undefined,
  run: Run,
  replace: typeof hookMethod = replaceMethod,
): void {
  function wrap(emitter: Emitter, event: string | symbol, listener: Listener, once: boolean) {
    const context = contextFor(emitter, listener);
    if (!context) {
      return undefined;
    }
    let fired = false;
    function wrapper(this: unknown, ...args: unknown[]): unknown {
      if (once) {
        if (fired) {
          return undefined;
        }
        fired = true;
        emitter.removeListener(event, wrapper);
      }
      return run(context as Context, () => listener.apply(this, args));
    }
    wrapper.listener = listener;
    return wrapper;
  }

  function patch(name: string, onceThrough?: 'on' | 'prependListener'): void {
    replace<(this: Emitter, event: string | symbol, listener: Listener) => Emitter>(
      target,
      name,
      (original) =>
        function add(this: Emitter, event: string | symbol, listener: Listener): Emitter {
          // One that names its own original is a wrapper already; a second would hide it from `off`.
          const isPlain = typeof listener === 'function' && !('listener' in listener);
          const wrapper = isPlain
            ? wrap(this, event, listener, onceThrough !== undefined)
            : undefined;
          if (wrapper && onceThrough) {
            return this[onceThrough](event, wrapper);
          }
          return original.call(this, event, wrapper ?? listener);
        },
    );
  }

  patch('on');
  patch('addListener');
  patch('prependListener');
  patch('once', 'on');
  patch('prependOnceListener', 'prependListener');
}
