/**
 * Routes and errors of Hono. It is an ES module, which no require hook sees. So at the first request
 * we load its router classes ourselves, if the app has them, and get the instances that the app uses.
 * Its `Hono` class we need before the app makes one, and load at the start if package.json lists it.
 */
import { createRequire } from 'node:module';
import { sep } from 'node:path';
import { answerWebRequest, failWebRequest, openWebRequest } from '@org/telemetry-http';
import type { Around, Hooks, Integration, Method } from './hook/integration.js';
import { requireEsm } from './hook/require-esm.js';
import { activeExchange, noteThrownAnswer } from './spans/active-exchange.js';
import { untilSettled } from './spans/call.js';

type Candidate = [[handler: Method, route: { path: string; method: string }], params: unknown];
type Matches = [Candidate[], unknown?];
type AppClass = new (...args: unknown[]) => { fetch: Method };
type Routers = Record<string, { prototype: object }>;

const ROUTERS = {
  SmartRouter: 'hono/router/smart-router',
  PatternRouter: 'hono/router/pattern-router',
};

/** Hono's handlers, and ours, each with the one of ours to run. */
const watched = new WeakMap<Method, Method>();

export const hono: Integration = {
  name: 'hono',
  install(hooks) {
    hooks.onFile<{ Hono: AppClass }>('hono/dist/cjs/hono.js', ({ Hono }) => hookApps(hooks, Hono));
    hooks.loadListed<{ Hono: AppClass }>(
      'hono',
      () => 'dist/hono.js',
      ({ Hono }) => hookApps(hooks, Hono),
    );
    hooks.onFirstRequest((appFile) => {
      const require = createRequire(appFile);
      for (const [name, specifier] of Object.entries(ROUTERS)) {
        try {
          const commonJs = require.resolve(specifier);
          const esm = commonJs.replace(`${sep}dist${sep}cjs${sep}`, `${sep}dist${sep}`);
          for (const load of [() => require(commonJs), () => requireEsm<Routers>(esm)]) {
            hookRouter(hooks, load()[name].prototype);
          }
        } catch {
          // Most apps have no Hono.
        }
      }
    });
  },
};

/** `fetch` is a field of each app, so we step in between the class and its base. */
function hookApps(hooks: Hooks, Hono: AppClass): void {
  const Base: AppClass = Object.getPrototypeOf(Hono);
  const construct = (_base: AppClass, args: unknown[], target: AppClass) => {
    const app = Reflect.construct(Base, args, target);
    app.fetch = hooks.wrap(app.fetch, (_app, [request]) => withoutServer(request));
    return app;
  };
  Object.setPrototypeOf(Hono, new Proxy(Base, { construct } as ProxyHandler<AppClass>));
}

/** As from `app.request()` and `hono/aws-lambda`. */
function withoutServer(request: unknown): Around | undefined {
  const exchange = activeExchange() ? undefined : openWebRequest(request as Request);
  return (
    exchange &&
    untilSettled(exchange.context, {
      succeed: (response) => answerWebRequest(exchange, response as Response),
      fail: (error) => failWebRequest(exchange, error),
    })
  );
}

function hookRouter(hooks: Hooks, target: object): void {
  hooks.patch<object>(target, 'match', (router) => ({
    onReturn(matches) {
      // At its first match a SmartRouter picks a router, and takes that one's method as its own.
      if (Object.hasOwn(router, 'match')) {
        hookRouter(hooks, router);
      }
      return follow(hooks, matches as Matches);
    },
  }));
}

function follow(hooks: Hooks, [candidates, ...rest]: Matches): Matches | undefined {
  const exchange = activeExchange();
  if (!exchange) {
    return undefined;
  }
  // Middleware is registered for all methods, and takes `next` as a second parameter.
  exchange.route ??= candidates.find(
    ([[handler, route]]) => route.method !== 'ALL' || handler.length < 2,
  )?.[0][1].path;
  return [
    candidates.map(([[handler, route], params]) => [[watch(hooks, handler), route], params]),
    ...rest,
  ];
}

/** Hono catches an error at the handler that threw it, and tells only its own error handler. */
function watch(hooks: Hooks, handler: Method): Method {
  let ours = watched.get(handler);
  if (!ours) {
    ours = hooks.wrap(handler, (_self, [context]) => {
      const exchange = activeExchange();
      const onThrow = (error: unknown) => hooks.guard(() => noteThrownAnswer(exchange, error));
      // A mounted app with an error handler of its own leaves the error here.
      const onDone = () => onThrow((context as { error?: unknown }).error);
      return {
        onThrow,
        onReturn: (result) => void (result instanceof Promise && result.then(onDone, onThrow)),
      };
    });
    watched.set(handler, ours).set(ours, ours);
  }
  return ours;
}
