/** Opens a scope and an exchange for every request that an HTTP, HTTPS or HTTP/2 server emits. */
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { Socket } from 'node:net';
import type { Context } from '@opentelemetry/api';
import { hookMethod, runInContext } from '@org/telemetry-scope';
import { holderOfEmit, observerOf, reportHookFailure } from '../exchange/message-hooks.js';
import { IncomingMessage, Server, ServerResponse } from '../node-classes.js';
import { current } from '../settings.js';
import { observeHttp1 } from './http1.js';
import { observeHttp2 } from './http2.js';
import { openExchange } from './open-exchange.js';
import { hookSocketless } from './socketless.js';
import { observeTunnel } from './tunnel.js';

const REQUEST_EVENTS = new Set<unknown>([
  'request',
  'checkContinue',
  'checkExpectation',
  'upgrade',
  'connect',
]);

/** All of Node's HTTP servers are a `net.Server`, and those of HTTP/2 have no exported class. */
export function hookServers(): void {
  hookSocketless();
  hookMethod(Server.prototype, 'emit', () => {
    const inherited = holderOfEmit(Server.prototype);
    return function emit(this: unknown, ...args: unknown[]) {
      const context = contextOfEvent(args);
      return context
        ? runInContext(context, () => inherited.emit.apply(this, args))
        : inherited.emit.apply(this, args);
    };
  });
}

/** Opens the exchange of the request that a server's event brings, if it brings one. */
export function contextOfEvent(args: unknown[]): Context | undefined {
  return REQUEST_EVENTS.has(args[0]) ? contextOf(args[1], args[2]) : undefined;
}

function contextOf(request: unknown, response: unknown): Context | undefined {
  // A `checkContinue` listener emits the same request again, already in its scope.
  if (!current.settings || observerOf(request)) {
    return undefined;
  }
  try {
    current.settings.beforeRequest();
    // That may have found new settings.
    const { settings } = current;
    if (!settings) {
      return undefined;
    }
    if (request instanceof IncomingMessage) {
      const exchange = openExchange(request, settings);
      if (response instanceof ServerResponse) {
        observeHttp1(exchange, request, response);
      } else {
        observeTunnel(exchange, request, response as Socket);
      }
      return exchange.context;
    }
    if (
      (request as Http2ServerRequest | undefined)?.stream &&
      (response as Http2ServerResponse | undefined)?.stream
    ) {
      const exchange = openExchange(request as Http2ServerRequest, settings);
      observeHttp2(exchange, request as Http2ServerRequest, response as Http2ServerResponse);
      return exchange.context;
    }
  } catch (error) {
    reportHookFailure(error);
  }
  return undefined;
}
