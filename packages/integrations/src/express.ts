/**
 * Routes and errors of Express, and so of NestJS on Express.
 *
 * Once anybody listens to its router's channel, handlers get a `next` that is not `req.next`. So we
 * listen only where we cannot see the router's files, as in a bundle.
 */

import { type Exchange, observerOf } from '@org/telemetry-http';
import { percentDecoded } from '@org/telemetry-redact';
import { defineIntegration } from './hook/define.js';
import type { Hooks } from './hook/integration.js';

interface Request {
  url?: string;
  originalUrl?: string;
  baseUrl?: string;
  params?: Record<string, unknown>;
  route?: { path?: unknown; stack?: unknown[] };
  /** Each pass through a router has its own. */
  next?: unknown;
}

interface Layer {
  route?: { path?: unknown };
  /** From router 2.3 on. */
  rawPath?: unknown;
}

interface Mount {
  baseUrl: string;
  template: string;
}

interface Routing {
  /** Of each router that the request has entered. */
  mounts: Map<unknown, Mount>;
  /** Of the router that it enters next, if the last layer is one. */
  pending: Mount;
  /** Until a route matches, the request is named after the mount that has it. */
  hasRoute: boolean;
}

const ROOT: Mount = { baseUrl: '', template: '' };
/** Older layers keep no trace of the path that they were mounted at. */
const mountedAt = new WeakMap<object, unknown>();

export const express = defineIntegration({
  name: 'express',
  install(hooks) {
    type Traced = { req: Request; layer?: Layer; route?: unknown; error?: unknown };
    hooks.onChannel<Traced>('tracing:express.router.request:start', ({ req, layer, route }) => {
      const isInRoute = layer !== undefined && req.route?.stack?.includes(layer);
      if (layer) {
        enter(req, isInRoute ? { route: req.route ?? {} } : layer, route);
      }
    });
    hooks.onChannel<Traced>('tracing:express.router.request:error', ({ req, error }) =>
      note(req, error),
    );
    hooks.onFile<{ prototype: object }>(
      'express/lib/router/layer.js',
      ({ prototype }) => hookLayer(hooks, prototype, 'handle_request', 'handle_error'),
      { inMajor: 4 },
    );
    hooks.onFile<object>('express/lib/router/index.js', (router) => hookRouter(hooks, router), {
      inMajor: 4,
    });
    hooks.onFile<{ prototype: object }>('router/lib/layer.js', ({ prototype }, { version }) =>
      version.startsWith('1.')
        ? hookLayer(hooks, prototype, 'handle_request', 'handle_error')
        : hookLayer(hooks, prototype, 'handleRequest', 'handleError'),
    );
    hooks.onFile<{ prototype: object }>('router/index.js', ({ prototype }) => {
      hookRouter(hooks, prototype);
      hooks.leaveChannels();
    });
  },
});

function hookLayer(hooks: Hooks, prototype: object, onRequest: string, onError: string): void {
  hooks.patch<Layer>(prototype, onRequest, (layer, [request]) =>
    enter(request as Request, layer, mountedAt.get(layer) ?? layer.rawPath),
  );
  hooks.patch(prototype, onError, (_layer, [error, request]) => note(request, error));
}

function hookRouter(hooks: Hooks, prototype: object): void {
  hooks.patch<{ stack: Layer[] }>(prototype, 'use', ({ stack }, [first]) => {
    const before = stack.length;
    const path = typeof [first].flat(Infinity)[0] === 'function' ? '/' : first;
    return {
      onReturn() {
        for (const layer of stack.slice(before)) {
          mountedAt.set(layer, path);
        }
      },
    };
  });
  // An error that no layer is left for goes to the router's last argument.
  hooks.patch(prototype, 'handle', (_router, args) => {
    const [request, , done] = args;
    if (typeof done === 'function' && observerOf(request)) {
      args[2] = function (this: unknown, ...results: unknown[]) {
        hooks.guard(() => (results[0] ? note(request, results[0]) : leaveMount(request)));
        return done.apply(this, results);
      };
    }
  });
}

function note(request: unknown, error: unknown): void {
  if (error && error !== 'route' && error !== 'router') {
    observerOf(request)?.exchange.work.noteError(error);
  }
}

/** No layer of a router has answered. */
function leaveMount(request: unknown): void {
  const exchange = observerOf(request)?.exchange;
  if (exchange && exchange.status === undefined && !routingOf(exchange).hasRoute) {
    exchange.route = undefined;
  }
}

function routingOf(exchange: Exchange): Routing {
  exchange.routing ??= { mounts: new Map(), pending: ROOT, hasRoute: false } satisfies Routing;
  return exchange.routing as Routing;
}

function enter(request: Request, layer: Layer, path: unknown): void {
  const exchange = observerOf(request)?.exchange;
  // Layers can run after the answer, but have no part in it.
  if (!exchange || exchange.isFinished || exchange.status !== undefined) {
    return;
  }
  // An error handler has passed the request on, so its error has been dealt with.
  exchange.work.thrown = undefined;
  const { baseUrl = '' } = request;
  const routing = routingOf(exchange);
  const mount = routing.mounts.get(request.next) ?? routing.pending;
  routing.mounts.set(request.next, mount);
  const matched = baseUrl.slice(mount.baseUrl.length);
  routing.pending =
    matched === ''
      ? mount
      : { baseUrl, template: mount.template + templateOf(path, matched, request) };
  if (layer.route) {
    const own = ownPathOf(layer.route.path, request);
    // A middleware can put the mount's part back into the URL, and the route then has it too.
    const prefix = request.url === request.originalUrl ? '' : mount.template;
    exchange.route = prefix !== '' && own === '/' ? prefix : prefix + own;
    routing.hasRoute = true;
  } else if (!routing.hasRoute) {
    exchange.route = routing.pending.template || undefined;
  }
}

/** Of a route with several paths, the first whose words and parameters the request has. */
function ownPathOf(path: unknown, { url = '', params = {} }: Request): string {
  if (!Array.isArray(path)) {
    return String(path);
  }
  const segments = url.replace(/\?.*/s, '').toLowerCase().split('/');
  const fits = (part: string) =>
    /^:\w+$/.test(part)
      ? params[part.slice(1)] !== undefined
      : /[:*{}(?]/.test(part) || segments.includes(part.toLowerCase());
  return String(path.find((one) => typeof one === 'string' && one.split('/').every(fits)) ?? path);
}

function templateOf(path: unknown, matched: string, { params }: Request): string {
  if (typeof path === 'string' && !path.endsWith('/')) {
    return path;
  }
  if (path !== undefined) {
    const paths = [path]
      .flat(Infinity)
      .map((one) => (typeof one === 'string' ? one.replace(/\/+$/, '') : one));
    return String(
      paths.find((one) => String(one).toLowerCase() === matched.toLowerCase()) ?? paths,
    );
  }
  // Mounted before our start, so the parameters' values are put back.
  const unplaced = Object.entries(params ?? {}).filter(([, value]) =>
    percentDecoded(matched).includes(String([value].flat()[0])),
  );
  const segments = matched
    .split('/')
    .reverse()
    .map((segment) => {
      const index = unplaced.findLastIndex(([, value]) => value === percentDecoded(segment));
      return index < 0 ? segment : `:${unplaced.splice(index, 1)[0]?.[0]}`;
    });
  return unplaced.length > 0 ? '/*' : segments.reverse().join('/');
}
