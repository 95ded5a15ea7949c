/** ws. A connection's events carry the correlation ID of its handshake, at both ends. */

import type { Context } from '@opentelemetry/api';
import { observerOf } from '@org/telemetry-http';
import { activeContext, scopeOf } from '@org/telemetry-scope';
import { defineIntegration } from './hook/define.js';
import type { Method } from './hook/integration.js';
import { connectionContext } from './spans/connection.js';

const contexts = new WeakMap<object, Context | undefined>();

/** The app may have opened a scope of its own inside the handshake's. */
function contextOf(message: unknown): Context | undefined {
  const handshake = observerOf(message)?.exchange.context;
  const active = activeContext();
  const isInside =
    handshake && scopeOf(active)?.correlationId === scopeOf(handshake)?.correlationId;
  return connectionContext(isInside ? active : handshake);
}

export const ws = defineIntegration({
  name: 'ws',
  install(hooks) {
    hooks.onFile<{ prototype: object }>('ws/lib/websocket.js', ({ prototype }) =>
      hooks.patch<object>(prototype, 'emit', (socket, [event, response]) => {
        if (event === 'upgrade') {
          contexts.set(socket, contextOf(response));
        }
        return { context: contexts.get(socket) };
      }),
    );
    hooks.onFile<{ prototype: object }>('ws/lib/websocket-server.js', ({ prototype }) =>
      hooks.patch(prototype, 'handleUpgrade', (_server, args) => {
        const context = contextOf(args[0]);
        args[3] = hooks.wrap(
          args[3] as Method,
          (_self, [socket]) => void contexts.set(socket as object, context),
        );
      }),
    );
  },
});
