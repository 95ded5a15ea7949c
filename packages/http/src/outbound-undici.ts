/** Global `fetch` and every copy of the undici package, through undici's diagnostics channels. */
import { subscribe } from 'node:diagnostics_channel';
import type { TLSSocket } from 'node:tls';
import type { Context } from '@opentelemetry/api';
import { activeContext, enterContext, runInContext } from '@org/telemetry-scope';
import type { Exchange } from './exchange.js';
import { headersOf, splitHost } from './headers.js';
import { define, failed, hasHeader } from './message-hooks.js';
import { openCall } from './outbound.js';
import { headersToAdd } from './outbound-headers.js';
import { networkFailureOf, typeOfError } from './outcome.js';
import { contextOfQueued, hookUndiciPools } from './undici-pools.js';

type Method = (...args: unknown[]) => unknown;

interface UndiciRequest {
  origin: string | URL;
  method: string;
  path: string;
  /** A text in undici 5, names and values in turn since. */
  headers: unknown;
  /** undici keeps these two apart from the other headers. */
  contentLength?: number | null;
  contentType?: string | null;
  addHeader(name: string, value: string): unknown;
  onData?: Method;
  onBodySent?: Method;
  onUpgrade?: Method;
}

interface Call {
  exchange: Exchange;
  caller: Context;
  /** Its chunks come from its methods, and so not from the channels. */
  isWrapped: boolean;
}

interface Message {
  request: UndiciRequest;
  response: { statusCode: number; headers: unknown };
  socket: TLSSocket;
  chunk: unknown;
  error: unknown;
}

const calls = new WeakMap<UndiciRequest, Call>();

export function hookUndici(): void {
  hookUndiciPools();
  listen('request:create', ({ request }) => {
    const queuedIn = contextOfQueued(request);
    return queuedIn ? runInContext(queuedIn, () => onCreate(request)) : onCreate(request);
  });
  follow('client:sendHeaders', ({ exchange }, { socket }) => {
    exchange.peerAddress = socket.remoteAddress;
    exchange.peerPort = socket.remotePort;
    exchange.protocolVersion = socket.alpnProtocol === 'h2' ? '2' : '1.1';
  });
  follow(
    'request:bodyChunkSent',
    ({ exchange, isWrapped }, { chunk }) => isWrapped || exchange.requestBody.observe(chunk),
  );
  follow('request:bodySent', ({ exchange }) => {
    exchange.requestBody.isEnded = true;
  });
  follow('request:headers', ({ exchange, caller }, { response }) => {
    exchange.setResponse(response.statusCode, () => headersOf(response.headers));
    // undici calls its handlers, and starts redirects and retries, in the context of whoever
    // opened the connection. That may be another request.
    if (activeContext() !== caller) {
      enterContext(caller);
    }
  });
  follow(
    'request:bodyChunkReceived',
    ({ exchange, isWrapped }, { chunk }) => isWrapped || exchange.responseBody.observe(chunk),
  );
  follow('request:trailers', ({ exchange }) => {
    exchange.responseBody.isEnded = true;
    exchange.finish();
  });
  follow('request:error', ({ exchange }, { error }) => {
    // `abort(reason)` reports the reason, which can be anything; undici's own errors have a code.
    const hasCode = typeof (error as { code?: unknown } | undefined)?.code === 'string';
    exchange.finish({
      type: networkFailureOf(error) ?? (hasCode ? typeOfError(error) : 'aborted'),
      error,
    });
  });
}

/** What a subscriber throws becomes an uncaught exception. */
function listen(name: string, listener: (message: Message) => unknown): void {
  subscribe(`undici:${name}`, (message) => {
    try {
      listener(message as Message);
    } catch (error) {
      failed(error);
    }
  });
}

function follow(name: string, listener: (call: Call, message: Message) => unknown): void {
  listen(name, (message) => {
    const call = calls.get(message.request);
    return call && listener(call, message);
  });
}

function onCreate(request: UndiciRequest): void {
  const exchange = openCall(() => {
    const [, scheme = 'http', authority] =
      /^(\w+):\/\/(?:[^/]*@)?([^/]*)/.exec(String(request.origin)) ?? [];
    return {
      method: request.method,
      scheme,
      ...splitHost(authority),
      url: request.path,
      requestHeaders: () => ({
        ...(request.contentType && { 'content-type': request.contentType }),
        ...(request.contentLength && { 'content-length': String(request.contentLength) }),
        ...headersOf(request.headers),
      }),
    };
  });
  if (!exchange) {
    return;
  }
  const { headers } = request;
  exchange.userAgent = exchange.requestHeaders()['user-agent'];
  const has = (key: string) =>
    typeof headers === 'string' ? key in headersOf(headers) : hasHeader(headers, key);
  for (const [name, value] of headersToAdd(exchange, has)) {
    request.addHeader(name, value);
  }

  // The chunk channels came with undici 7.11. These methods are there from 5 to 7.
  const isWrapped = typeof request.onData === 'function';
  calls.set(request, { exchange, caller: activeContext(), isWrapped });
  if (isWrapped) {
    before(request, 'onBodySent', (chunk) => exchange.requestBody.observe(chunk));
    before(request, 'onData', (chunk) => exchange.responseBody.observe(chunk));
    before(request, 'onUpgrade', (status, upgradeHeaders) => {
      exchange.setResponse(status as number, () => headersOf(upgradeHeaders));
      exchange.finish();
    });
  }
}

function before(
  request: UndiciRequest,
  name: 'onData' | 'onBodySent' | 'onUpgrade',
  observer: Method,
): void {
  const original = request[name];
  define(request, name, (...args: unknown[]) => {
    try {
      observer(...args);
    } catch (error) {
      failed(error);
    }
    return original?.apply(request, args);
  });
}
