import type { EventEmitter } from 'node:events';
import type { Context } from '@opentelemetry/api';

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
  contextFor: (emitter: Emitter) => Context | undefined,
  run: Run,
): void {
  function wrap(emitter: Emitter, event: string | symbol, listener: Listener, once: boolean) {
    const context = contextFor(emitter);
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

  function patch(name: keyof EventEmitter, onceThrough?: 'on' | 'prependListener'): void {
    const original = target[name] as (event: string | symbol, listener: Listener) => Emitter;
    function add(this: Emitter, event: string | symbol, listener: Listener): Emitter {
      // One that names its own original is a wrapper already; a second would hide it from `off`.
      const isPlain = typeof listener === 'function' && !('listener' in listener);
      const wrapper = isPlain ? wrap(this, event, listener, onceThrough !== undefined) : undefined;
      if (wrapper && onceThrough) {
        return this[onceThrough](event, wrapper);
      }
      return original.call(this, event, wrapper ?? listener);
    }
    Object.defineProperty(target, name, { value: add, writable: true, configurable: true });
  }

  patch('on');
  patch('addListener');
  patch('prependListener');
  patch('once', 'on');
  patch('prependOnceListener', 'prependListener');
}
