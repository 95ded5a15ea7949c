/** How long a query has waited for a pool that had no connection to spare. */
import type { Hooks } from '../hook/integration.js';

interface TarnPool {
  max: number;
  numUsed(): number;
  numPendingAcquires(): number;
}

/** By connection, for the first query on it. Entries are overwritten, since deleting has V8 rebuild the table. */
const waits = new WeakMap<object, number | undefined>();

/** Milliseconds since `since`, as precise as a duration. */
export const waitedSince = (since: number) => Math.round((performance.now() - since) * 1000) / 1000;

/** @param since Undefined if the caller did not have to queue. */
export function noteAcquired(connection: unknown, since: number | undefined): void {
  if (typeof connection === 'object' && connection !== null) {
    waits.set(connection, since === undefined ? undefined : waitedSince(since));
  }
}

export function takeWait(connection: object): number | undefined {
  const wait = waits.get(connection);
  if (wait !== undefined) {
    waits.set(connection, undefined);
  }
  return wait;
}

/** knex's pool, which holds the drivers' own connections. */
export function hookTarn(hooks: Hooks): void {
  hooks.onFile<{ Pool: { prototype: object } }>('tarn/dist/Pool.js', ({ Pool }) =>
    hooks.patch<TarnPool>(Pool.prototype, 'acquire', (pool) => {
      const isExhausted = pool.numUsed() + pool.numPendingAcquires() >= pool.max;
      const since = isExhausted ? performance.now() : undefined;
      return {
        // Its caller always handles a rejection.
        onReturn: (pending) =>
          void (pending as { promise: Promise<unknown> }).promise.then(
            (connection) => noteAcquired(connection, since),
            () => {},
          ),
      };
    }),
  );
}
