/**
 * A pool with a limit on connections queues calls, and starts each when an earlier one ends, in
 * that one's context. Remembering the context in which a call was queued keeps its own IDs on it.
 */

import { noteQueuedCall } from '@org/telemetry-http';
import { symbolOf } from '@org/telemetry-scope';
import { defineIntegration } from './hook/define.js';

export const undici = defineIntegration({
  name: 'undici',
  install(hooks) {
    hooks.onFile<{ PoolBase: { prototype: object } }>(
      ['undici/lib/dispatcher/pool-base.js', 'undici/lib/pool-base.js'],
      ({ PoolBase: { prototype } }) =>
        hooks.patch(
          prototype,
          symbolOf(prototype, 'dispatch') ?? 'Symbol(dispatch)',
          (_pool, [, handler]) => noteQueuedCall(handler as object),
        ),
    );
  },
});
