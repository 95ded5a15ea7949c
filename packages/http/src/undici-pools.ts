/**
 * A pool with a limit on connections queues calls, and starts each when an earlier one ends, in
 * that one's context. Remembering the context in which a call was queued keeps its own IDs on it.
 */
import type { Context } from '@opentelemetry/api';
import { onModuleFile, symbolOf } from '@org/telemetry-logger';
import { activeContext } from '@org/telemetry-scope';

type Dispatch = (options: unknown, handler: object) => unknown;

const queuedIn = new WeakMap<object, Context>();
const hooked = new WeakSet<object>();
let hasPools = false;

export function hookUndiciPools(): void {
  for (const file of ['undici/lib/dispatcher/pool-base.js', 'undici/lib/pool-base.js']) {
    onModuleFile(file, (exports) => {
      const { prototype } = (exports as { PoolBase: { prototype: Record<symbol, Dispatch> } })
        .PoolBase;
      const key = symbolOf(prototype, 'dispatch');
      const original = key && prototype[key];
      if (!key || !original || hooked.has(prototype)) {
        return;
      }
      hooked.add(prototype);
      hasPools = true;
      prototype[key] = function (this: unknown, options, handler) {
        queuedIn.set(handler, activeContext());
        return original.call(this, options, handler);
      };
    });
  }
}

export function contextOfQueued(request: object): Context | undefined {
  const key = hasPools ? symbolOf(request, 'handler') : undefined;
  return key && queuedIn.get((request as Record<symbol, object>)[key] as object);
}
