/** Routes of Koa's router, and the errors of its middleware. */

import { type Exchange, observerOf } from '@org/telemetry-http';
import { defineIntegration } from './hook/define.js';
import type { Hooks, Method } from './hook/integration.js';

interface KoaContext {
  req?: object;
  body?: unknown;
  status?: number;
  matched?: { path: unknown; methods: unknown[] }[];
}

interface Routing {
  /** The answer as it was when the last route began. */
  body: unknown;
  status: number | undefined;
  isAnswered: boolean;
}

/** Errors that a middleware has caught. */
const handled = new WeakSet<object>();

export const koa = defineIntegration({
  name: 'koa',
  install(hooks) {
    hooks.onFile<KoaContext>('koa/lib/context.js', (prototype) => {
      // Both `@koa/router` and `koa-router` note their match under this name.
      hooks.patch(prototype, '_matchedRoute', onRoute, { on: 'set' });
      hooks.patch<KoaContext>(prototype, 'onerror', ({ req }, [error]) =>
        observerOf(req)?.exchange.work.noteError(error),
      );
    });
    hooks.onFile<object>('koa/lib/application.js', (exports) =>
      hooks.patch((exports as { prototype: object }).prototype, 'createContext', (_app, [req]) => ({
        onReturn(context) {
          const exchange = observerOf(req)?.exchange;
          if (exchange) {
            exchange.appRequest ??= context as object;
          }
        },
      })),
    );
    // Koa, its routers and apps all chain their middleware with this.
    hooks.onFile<Method>('koa-compose/index.js', (compose, copy) =>
      copy.replaceExports(
        hooks.wrap(compose, (_self, args) => {
          if (Array.isArray(args[0])) {
            args[0] = watchedChain(hooks, args[0]);
          }
        }),
      ),
    );
  },
});

/** A route that has answered stays, though it may call `next()` and another then match. */
function onRoute({ req, body, status, matched }: KoaContext, [route]: unknown[]): void {
  const exchange = observerOf(req)?.exchange;
  // A router's own middleware is announced too, and has no methods.
  const isRoute = matched?.some(({ path, methods }) => path === route && methods.length > 0);
  if (!exchange || !route || isRoute === false) {
    return;
  }
  const last = exchange.routing as Routing | undefined;
  const isAnswered = last ? last.isAnswered || last.body !== body || last.status !== status : false;
  exchange.routing = { body, status, isAnswered } satisfies Routing;
  if (!isAnswered) {
    exchange.route = String(route);
  }
}

/** Not a copy, since apps add middleware to the array after it has been composed. */
function watchedChain(hooks: Hooks, chain: unknown[]): unknown[] {
  return new Proxy(chain, {
    get(_chain, key) {
      const item = Reflect.get(chain, key);
      return typeof item === 'function' && Object.hasOwn(chain, key) ? watch(hooks, item) : item;
    },
  });
}

/** Sees an error leave the middleware that threw it, before another can catch it. */
function watch(hooks: Hooks, middleware: Method): Method {
  return (...args) => {
    const exchange = hooks.isOn() && observerOf((args[0] as KoaContext | undefined)?.req)?.exchange;
    if (!exchange) {
      return middleware(...args);
    }
    const rethrow = (error: unknown) => {
      hooks.guard(() => note(exchange, error));
      throw error;
    };
    try {
      const result = middleware(...args);
      return result instanceof Promise
        ? result.then((value) => passed(exchange, value), rethrow)
        : result;
    } catch (error) {
      return rethrow(error);
    }
  };
}

function passed({ work }: Exchange, value: unknown): unknown {
  if (work.thrown) {
    handled.add(work.thrown);
  }
  return value;
}

function note({ work }: Exchange, error: unknown): void {
  if (work.thrown && handled.has(work.thrown)) {
    work.thrown = undefined;
  }
  work.noteError(error);
}
