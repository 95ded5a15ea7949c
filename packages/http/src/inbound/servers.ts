/** Opens a scope and an exchange for every request that an HTTP, HTTPS or HTTP/2 server emits. */
import type {
  Http2ServerRequest,
  Http2ServerResponse,
  IncomingHttpHeaders,
  ServerHttp2Session,
  ServerHttp2Stream,
} from 'node:http2';
import type { Socket } from 'node:net';
import type { Context } from '@opentelemetry/api';
import { defineMethod, hookMethod, runInContext } from '@org/telemetry-scope';
import type { Exchange } from '../exchange/exchange.js';
import { holderOfEmit, observerOf, reportHookFailure } from '../exchange/message-hooks.js';
import { IncomingMessage, Server, ServerResponse } from '../node-classes.js';
import { current, type Settings } from '../settings.js';
import { observeHttp1 } from './http1.js';
import { openHttp2Request, openHttp2Stream } from './http2.js';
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

/** Streams are announced on the session, and from there on the server, if there is one. */
export function hookServerSession(session: ServerHttp2Session): void {
  const inherited = holderOfEmit(session);
  defineMethod(session, 'emit', (...args: unknown[]) => {
    const [event, stream, headers] = args as [unknown, ServerHttp2Stream, IncomingHttpHeaders];
    // The compatibility API's requests come as events of the server, and gRPC has its own records.
    const context =
      event === 'stream' &&
      !session.server?.listenerCount('request') &&
      !headers?.['content-type']?.startsWith('application/grpc') &&
      contextOf(stream, (settings) => openHttp2Stream(stream, headers, settings));
    return context
      ? runInContext(context, () => inherited.emit.apply(session, args))
      : inherited.emit.apply(session, args);
  });
}

/** Opens the exchange of the request that a server's event brings, if it brings one. */
export function contextOfEvent(args: unknown[]): Context | undefined {
  return REQUEST_EVENTS.has(args[0])
    ? contextOf(args[1], (settings) => openRequest(args[1], args[2], settings))
    : undefined;
}

function contextOf(
  request: unknown,
  open: (settings: Settings) => Exchange | undefined,
): Context | undefined {
  // A `checkContinue` listener emits the same request again, already in its scope.
  if (!current.settings || observerOf(request)) {
    return undefined;
  }
  try {
    current.settings.beforeRequest();
    // That may have found new settings.
    return current.settings && open(current.settings)?.context;
  } catch (error) {
    reportHookFailure(error);
    return undefined;
  }
}

function openRequest(
  request: unknown,
  response: unknown,
  settings: Settings,
): Exchange | undefined {
  if (request instanceof IncomingMessage) {
    const exchange = openExchange(request, settings);
    if (response instanceof ServerResponse) {
      observeHttp1(exchange, request, response);
    } else {
      observeTunnel(exchange, request, response as Socket);
    }
    return exchange;
  }
  const stream = (request as Http2ServerRequest | undefined)?.stream;
  return stream && (response as Http2ServerResponse | undefined)?.stream && !observerOf(stream)
    ? openHttp2Request(request as Http2ServerRequest, response as Http2ServerResponse, settings)
    : undefined;
}
