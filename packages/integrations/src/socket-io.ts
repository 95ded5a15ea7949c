/** socket.io's server. With polling a connection is many requests, and it keeps the first one's ID. */

import type { Context } from '@opentelemetry/api';
import { observerOf } from '@org/telemetry-http';
import { defineIntegration } from './hook/define.js';
import type { Around } from './hook/integration.js';
import { connectionContext } from './spans/connection.js';

/** One for each connection, whatever its namespaces. */
interface Client {
  request?: unknown;
}

const contexts = new WeakMap<object, Context | undefined>();

function inConnection(client: Client): Around {
  if (!contexts.has(client)) {
    contexts.set(client, connectionContext(observerOf(client.request)?.exchange.context));
  }
  return { context: contexts.get(client) };
}

export const socketIo = defineIntegration({
  name: 'socket.io',
  install(hooks) {
    hooks.onFile<{ Client: { prototype: object } }>('socket.io/dist/client.js', ({ Client }) => {
      for (const name of ['setup', 'ondecoded', 'onclose', 'onerror']) {
        hooks.patch(Client.prototype, name, inConnection);
      }
    });
  },
});
