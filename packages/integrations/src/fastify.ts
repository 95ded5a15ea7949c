/**
 * Routes and errors of Fastify, and so of NestJS on Fastify. Its channel leads us to its `Reply`
 * class. Hooks of ours would show in `printRoutes` and `printPlugins`, and its tracing channel
 * sees no request that a hook has answered.
 */

import { contextForInjection, observerOf } from '@org/telemetry-http';
import { isError } from '@org/telemetry-redact';
import { activeContext, symbolOf } from '@org/telemetry-scope';
import { defineIntegration } from './hook/define.js';
import { type Around, type Hooks, OPTIONAL } from './hook/integration.js';
import { bindCallbacks } from './spans/callbacks.js';

type Private = Record<symbol, unknown>;
type Request = Private & { raw: object };
type Reply = Private & { request: Request };

const SENDERS = ['end', 'then', 'catch', 'finally'];

export const fastify = defineIntegration({
  name: 'fastify',
  install(hooks) {
    // Only so that its version is checked.
    hooks.onFile('fastify/fastify.js', () => {});
    hooks.onChannel<{ fastify: Private }>('fastify.initialization', ({ fastify: app }) => {
      const Reply = app[symbolOf(app, 'fastify.Reply') as symbol] as { prototype: object };
      hookReply(hooks, Object.getPrototypeOf(Reply.prototype));
      hooks.patch(app, 'inject', (_app, args) => ({
        ...apartFromInjector(app, args),
        onReturn(chain) {
          // Each of these may be the one that sends the request. A plain promise has sent it.
          for (const name of chain && !(chain instanceof Promise) ? SENDERS : []) {
            hooks.patch(Object.getPrototypeOf(chain), name, apartFromInjector, OPTIONAL);
          }
        },
      }));
    });
  },
});

function apartFromInjector(self: unknown, args: unknown[]): Around {
  bindCallbacks(self, args);
  return { context: contextForInjection(activeContext()) };
}

function hookReply(hooks: Hooks, prototype: object): void {
  let contextKey: symbol | string | undefined;
  let isErrorKey: symbol | undefined;

  function noteRoute(request: Request | undefined): void {
    const exchange = observerOf(request?.raw)?.exchange;
    if (request && exchange) {
      // The first releases of version 4 have a plain property.
      contextKey ??= symbolOf(request, 'fastify.context') ?? 'context';
      const context = request[contextKey as symbol] as { config?: { url?: string } } | undefined;
      exchange.appRequest = request;
      exchange.route = context?.config?.url ?? exchange.route;
    }
  }

  // A reply is given its request as soon as the route is known, before any hook runs.
  hooks.patch(prototype, 'request', (_reply, [request]) => noteRoute(request as Request), {
    on: 'firstSet',
  });
  hooks.patch<Reply>(prototype, 'send', (reply, [payload]) => {
    isErrorKey ??= symbolOf(reply, 'fastify.reply.isError');
    const exchange = observerOf(reply.request?.raw)?.exchange;
    if (exchange && (reply[isErrorKey as symbol] || isError(payload))) {
      exchange.work.noteError(payload);
    }
  });
}
