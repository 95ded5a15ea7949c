/** Routes of Koa's router, and errors that reach Koa itself. */
import { noteThrown, observerOf } from '@org/telemetry-http';
import type { Integration } from './hook/integration.js';

interface KoaContext {
  req?: object;
}

export const koa: Integration = {
  name: 'koa',
  install(hooks) {
    hooks.onFile<KoaContext>('koa/lib/context.js', (prototype) => {
      // Both `@koa/router` and `koa-router` note their match under this name.
      const onRoute = ({ req }: KoaContext, [route]: unknown[]) => {
        const exchange = observerOf(req)?.exchange;
        if (exchange && route) {
          exchange.route = String(route);
        }
      };
      hooks.patch(prototype, '_matchedRoute', onRoute, { on: 'set' });
      hooks.patch<KoaContext>(prototype, 'onerror', ({ req }, [error]) => {
        const exchange = observerOf(req)?.exchange;
        if (exchange && error) {
          noteThrown(exchange, error);
        }
      });
    });
  },
};
