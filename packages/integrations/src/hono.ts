/**
 * Routes and errors of Hono. No hook sees an ES module load, so we load what we patch ourselves: its
 * `Hono` class at the start, before the app makes one, and its routers at the first request.
 */

import { answerWebRequest, failWebRequest, openWebRequest } from '@org/telemetry-http';
import { defineIntegration } from './hook/define.js';
import { type Around, type Class, type Hooks, type Method, OPTIONAL } from './hook/integration.js';
import { activeExchange } from './spans/active-exchange.js';
import { untilSettled } from './spans/call.js';

type Candidate = [[handler: Method, route: { path: string; method: string }], params: unknown];
type Matches = [unknown[], ...unknown[]];
type Routers = Record<string, { prototype: object }>;

const ROUTERS = {
  SmartRouter: 'router/smart-router/router.js',
  PatternRouter: 'router/pattern-router/router.js',
};

/** Hono's handlers, and ours, each with the one of ours to run. */
const watched = new WeakMap<Method, Method>();

export const hono = defineIntegration({
  name: 'hono',
  install(hooks) {
    // `fetch` is a field of each app.
    const onHono = ({ Hono }: { Hono: Class }) =>
      hooks.patchBase(Hono, (app) =>
        hooks.patch(app, 'fetch', (_app, [request]) => withoutServer(request)),
      );
    // From version 5 on there is no CommonJS.
    hooks.onFile('hono/dist/cjs/hono.js', onHono, OPTIONAL);
    hooks.loadListed('hono', () => 'dist/hono.js', onHono);
    for (const [name, path] of Object.entries(ROUTERS)) {
      const onRouter = (exports: Routers) => hookRouter(hooks, exports[name]?.prototype);
      hooks.onFile(`hono/dist/cjs/${path}`, onRouter, OPTIONAL);
      hooks.onFirstRequest(() =>
        hooks.loadListed('hono', () => `dist/${path}`, onRouter, { orResolved: true }),
      );
    }
  },
});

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

function hookRouter(hooks: Hooks, target: object | undefined): void {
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

function follow(hooks: Hooks, [found, ...rest]: Matches): Matches | undefined {
  const candidates = found as Candidate[];
  const exchange = activeExchange();
  if (!exchange) {
    return undefined;
  }
  // Middleware is registered for all methods, and takes `next` as a second parameter.
  exchange.route ??= candidates.find(
    ([[handler, route]]) => route.method !== 'ALL' || handler.length < 2,
  )?.[0][1].path;
  return [
    candidates.map(([[handler, ...route], ...params]) => [
      [watch(hooks, handler), ...route],
      ...params,
    ]),
    ...rest,
  ];
}

/** Hono catches an error at the handler that threw it, and tells only its own error handler. */
function watch(hooks: Hooks, handler: Method): Method {
  let ours = watched.get(handler);
  if (!ours) {
    ours = hooks.wrap(handler, (_self, [context]) => {
      const exchange = activeExchange();
      if (exchange) {
        exchange.appRequest ??= context as object;
      }
      const onThrow = (error: unknown) => hooks.guard(() => exchange?.work.noteError(error));
      // A mounted app with an error handler of its own leaves the error here.
      const onDone = () => onThrow((context as { error?: unknown } | undefined)?.error);
      return {
        onThrow,
        onReturn: (result) => void (result instanceof Promise && result.then(onDone, onThrow)),
      };
    });
    watched.set(handler, ours).set(ours, ours);
  }
  return ours;
}
