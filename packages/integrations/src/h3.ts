/** Routes and errors of h3. It is an ES module, which we load ourselves at the first request. */

import { observerOf } from '@org/telemetry-http';
import { isError } from '@org/telemetry-redact';
import { statusOf } from '@org/telemetry-work';
import { defineIntegration } from './hook/define.js';
import { onHandedOver } from './hook/hand-over.js';
import { type Around, type Class, type Hooks, OPTIONAL } from './hook/integration.js';
import { activeExchange } from './spans/active-exchange.js';
import { untilSettled } from './spans/call.js';
import {
  afterSet,
  exchangeOf,
  type H3Event,
  noteError,
  noteRoute,
  watchEvent,
} from './spans/h3-event.js';

interface Exports {
  /** From version 2 on. */
  H3?: Class;
  H3Event: Class;
  H3Error: Class;
}

export const h3 = defineIntegration({
  name: 'h3',
  install(hooks) {
    let isRequired = false;
    const onLoad = (exports: Exports) =>
      exports.H3 ? hookApps(hooks, exports.H3.prototype) : hookVersion1(hooks, exports);
    hooks.onFile<Exports>(
      'h3/dist/index.cjs',
      (exports) => {
        isRequired = true;
        onLoad(exports);
      },
      OPTIONAL,
    );
    const fileOf = (version: string) =>
      !version.startsWith('1.')
        ? 'dist/_entries/node.mjs'
        : isRequired
          ? undefined
          : 'dist/index.mjs';
    hooks.onFirstRequest(() => hooks.loadListed('h3', fileOf, onLoad));
    onHandedOver(hooks, '~findRoute', (app) => hookApps(hooks, Object.getPrototypeOf(app)));
  },
});

function hookApps(hooks: Hooks, prototype: object): void {
  // Each app has a bound `handler` of its own, which runs the middleware too.
  hooks.patch<object>(prototype, '~request', (app) => hooks.patch(app, 'handler', aroundHandler));
  hooks.patch(prototype, '~findRoute', (_app, args) => ({
    onReturn(match) {
      const event = args[0] as H3Event;
      const route = (match as { data: { route: string } } | undefined)?.data;
      const exchange = exchangeOf(event);
      if (exchange && route) {
        noteRoute(exchange, route.route, event.url?.pathname ?? exchange.path);
        // Here too, since a middleware may catch the error.
        hooks.patch(route, 'handler', aroundHandler);
      }
    },
  }));
}

function aroundHandler(_self: unknown, [event]: unknown[]): Around | undefined {
  const exchange = exchangeOf(event as H3Event);
  if (!exchange) {
    return undefined;
  }
  exchange.appRequest ??= event as object;
  return untilSettled(undefined, {
    succeed: (result) => isError(result) && noteError(exchange, result),
    fail: (error) => noteError(exchange, error),
  });
}

/** Its apps and routers are closures. Only these two classes are in reach. */
function hookVersion1(hooks: Hooks, { H3Event, H3Error }: Exports): void {
  // A router reads this just before it matches.
  hooks.patch<H3Event>(H3Event.prototype, 'path', (event) => watchEvent(hooks, event), {
    on: 'get',
  });
  hooks.patchBase(H3Error, (error) => hooks.isOn() && noteIfAnswered(hooks, error));
}

/**
 * Whatever is thrown is or becomes an `H3Error`, but many of those are never thrown. Once h3 has caught
 * one, it gives its status to the response, before the app's `onError` runs.
 */
function noteIfAnswered(hooks: Hooks, error: object): void {
  const exchange = activeExchange();
  const response =
    observerOf(exchange?.nodeRequest)?.response ??
    (exchange?.appRequest as H3Event | undefined)?.node?.res;
  if (exchange && response) {
    exchange.routing = error;
    afterSet(hooks, response, 'statusCode', (status: number) => {
      if (exchange.routing === error && status === statusOf(error)) {
        noteError(exchange, error);
      }
    });
  }
}
