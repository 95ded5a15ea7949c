/**
 * Next.js makes spans of its own through the OpenTelemetry API. We keep those of its rendering, take
 * the route and the error from them, and leave out the two that repeat ours: the request and a fetch.
 */

import { INVALID_SPAN_CONTEXT, type Span, type SpanOptions, trace } from '@opentelemetry/api';
import { activeContext } from '@org/telemetry-scope';
import { defineIntegration } from './hook/define.js';
import { type Hooks, type Method, OPTIONAL } from './hook/integration.js';
import { activeExchange } from './spans/active-exchange.js';
import { onFailure } from './spans/call.js';

const REQUEST = 'BaseServer.handleRequest';
const FETCH = 'AppRender.fetch';
/** Next.js goes on to these once a route has failed, or has found nothing. */
const FALLBACK_PAGE = /^\/(?:_error|500|404|_not-found|_global-error)$/;
const API_RUNTIMES = ['pages-api', 'pages-api-turbo'].flatMap((name) =>
  ['prod', 'dev'].map((mode) => `next/dist/compiled/next-server/${name}.runtime.${mode}.js`),
);

export const next = defineIntegration({
  name: 'next',
  install(hooks) {
    hooks.onFile<{ getTracer(): object }>('next/dist/server/lib/trace/tracer.js', ({ getTracer }) =>
      hookNextTracer(hooks, getTracer()),
    );
    hooks.onFile<{ PagesAPIRouteModule?: { prototype: object } }>(
      API_RUNTIMES,
      ({ PagesAPIRouteModule }) => hookApiRoutes(hooks, PagesAPIRouteModule?.prototype),
    );
  },
});

function hookNextTracer(hooks: Hooks, own: object): void {
  hooks.patch(own, 'getTracerInstance', () => ({
    onReturn: (tracer) => hookTracer(hooks, tracer as object),
  }));
  if ('setRootSpanAttribute' in own) {
    hooks.patch(own, 'setRootSpanAttribute', onAttribute);
  } else {
    // Version 14 sets the route in a map, which it has only if the request's span is its own.
    hooks.patch(own, 'getRootSpanAttributes', () => ({
      onReturn(given) {
        const attributes = given ?? new Map([['next.span_type', REQUEST]]);
        hooks.patch(attributes, 'set', onAttribute);
        return attributes;
      },
    }));
  }
  // After its middleware it would start again from the request's headers, without our scope.
  hooks.patch(
    own,
    'withPropagatedContext',
    (_own, args) => {
      args[3] &&= !activeExchange()?.span;
    },
    OPTIONAL,
  );
}

/** From 14.2 on, the error of a `pages/api` route is caught inside its span, and is not on it. */
function hookApiRoutes(hooks: Hooks, prototype: object | undefined): void {
  const watched = (handler: unknown) =>
    hooks.wrap(handler as Method, () => {
      const exchange = activeExchange();
      return onFailure((error) => exchange?.work.noteError(error));
    });
  function onResolve(_route: unknown, args: unknown[]): void {
    const exports = args[3] as { default?: unknown };
    args[3] = exports.default
      ? { ...exports, default: watched(exports.default) }
      : watched(exports);
  }
  hooks.patch<object>(prototype, 'render', (route) =>
    hooks.patch(route, 'apiResolverWrapped', onResolve, OPTIONAL),
  );
}

function onAttribute(_self: unknown, [key, route]: unknown[]): void {
  const exchange = key === 'next.route' ? activeExchange() : undefined;
  if (exchange && typeof route === 'string' && !FALLBACK_PAGE.test(route)) {
    exchange.route ??= route;
  }
}

function hookTracer(hooks: Hooks, tracer: object): void {
  hooks.patch(tracer, 'startSpan', (_tracer, [, options]) => {
    const type = (options as SpanOptions | undefined)?.attributes?.['next.span_type'];
    const exchange = activeExchange();
    const active = trace.getSpanContext(activeContext());
    // With no span around it, it is Next.js loading its pages.
    const isLeftOut = active
      ? type === FETCH || (type === REQUEST && exchange?.span)
      : type !== REQUEST;
    return {
      onReturn(made) {
        // A span that is never ended is never exported.
        const span = isLeftOut
          ? trace.wrapSpanContext(active ?? INVALID_SPAN_CONTEXT)
          : (made as Span);
        // The app may well catch the error of a fetch.
        if (exchange && type !== FETCH) {
          hooks.patch(span, 'recordException', (_span, [error]) => {
            const { digest } = error as { digest?: unknown };
            if (!/^(?:NEXT_|DYNAMIC_SERVER|BAILOUT_)/.test(String(digest))) {
              exchange.work.noteError(error);
            }
          });
        }
        return span;
      },
    };
  });
}
