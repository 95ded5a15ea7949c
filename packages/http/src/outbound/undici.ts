/** Global `fetch` and every copy of the undici package, through undici's diagnostics channels. */
import type { TLSSocket } from 'node:tls';
import type { Context } from '@opentelemetry/api';
import {
  activeContext,
  enterContext,
  hookChannel,
  hookMethod,
  runInContext,
} from '@org/telemetry-scope';
import { typeOfError } from '@org/telemetry-work';
import type { Exchange } from '../exchange/exchange.js';
import { finish } from '../exchange/lifecycle.js';
import { reportHookFailure } from '../exchange/message-hooks.js';
import { networkFailureOf } from '../exchange/outcome.js';
import { type Origin, splitTarget } from '../exchange/target.js';
import { HeaderList, type HeaderSource, headerSourceOf } from '../headers.js';
import type { HttpHeaders } from '../options.js';
import { headersToAdd } from './added-headers.js';
import { failCall, noteAnswer, openCall } from './open-call.js';
import { contextOfQueued } from './queued-calls.js';

type Method = (...args: unknown[]) => unknown;

const NO_ORIGIN: Origin = { scheme: 'http', host: undefined, port: undefined };

const CALL = Symbol('@org/telemetry call');
const HOOKED = Symbol('@org/telemetry hooked');

interface UndiciRequest {
  [CALL]?: Call | undefined;
  /** With `chunks`, they come from its methods, and so not from the channels. */
  [HOOKED]?: 'chunks' | 'upgrade';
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
  onUpgrade?: Method;
}

interface Call {
  exchange: Exchange;
  caller: Context;
}

interface Message {
  request: UndiciRequest;
  response: { statusCode: number; headers: unknown };
  socket: TLSSocket;
  chunk: unknown;
  error: unknown;
}

export function hookUndici(): void {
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
    ({ exchange }, { request, chunk }) =>
      request[HOOKED] === 'chunks' || exchange.requestBody.observe(chunk),
  );
  follow('request:bodySent', ({ exchange }) => {
    exchange.requestBody.isEnded = true;
  });
  follow('request:headers', ({ exchange, caller }, { response }) => {
    if (response.statusCode >= 200) {
      noteAnswer(exchange, response.statusCode, headerSourceOf(response.headers));
    }
    // undici calls its handlers, and starts redirects and retries, in the context of whoever
    // opened the connection. That may be another request.
    if (activeContext() !== caller) {
      enterContext(caller);
    }
  });
  follow(
    'request:bodyChunkReceived',
    ({ exchange }, { request, chunk }) =>
      request[HOOKED] === 'chunks' || exchange.responseBody.observe(chunk),
  );
  follow('request:trailers', ({ exchange }) => {
    exchange.responseBody.isEnded = true;
    finish(exchange);
  });
  follow('request:error', ({ exchange }, { error }) => {
    // `abort(reason)` reports the reason, which can be anything; undici's own errors have a code.
    const hasCode = typeof (error as { code?: unknown } | undefined)?.code === 'string';
    failCall(exchange, {
      type: networkFailureOf(error) ?? (hasCode ? typeOfError(error) : 'aborted'),
      error,
    });
  });
}

/** What a subscriber throws becomes an uncaught exception. */
function listen(name: string, listener: (message: Message) => unknown): void {
  hookChannel(`undici:${name}`, (message: Message) => {
    try {
      listener(message);
    } catch (error) {
      reportHookFailure(error);
    }
  });
}

function follow(name: string, listener: (call: Call, message: Message) => unknown): void {
  listen(name, (message) => {
    const call = message.request[CALL];
    if (call) {
      listener(call, message);
      // fetch keeps its request until a full collection, which would then have to trace all of ours.
      if (call.exchange.isFinished) {
        message.request[CALL] = undefined;
      }
    }
  });
}

function onCreate(request: UndiciRequest): void {
  const exchange = openCall(() => {
    const { scheme, host, port } = splitTarget(String(request.origin)).origin ?? NO_ORIGIN;
    const requestHeaders = new RequestHeaders(request);
    const { method, path: url } = request;
    return { direction: 'outbound', method, scheme, host, port, url, requestHeaders };
  });
  if (!exchange) {
    return;
  }
  for (const { name, value, isNew } of headersToAdd(exchange)) {
    if (!isNew) {
      removeHeader(request, name);
    }
    request.addHeader(name, value);
  }
  request[CALL] = { exchange, caller: activeContext() };
  hookRequestClass(request);
}

function removeHeader(request: UndiciRequest, name: string): void {
  const { headers } = request;
  if (typeof headers === 'string') {
    request.headers = headers.replace(new RegExp(`^${name}:.*\\r\\n`, 'im'), '');
  } else if (Array.isArray(headers)) {
    const isNamed = (index: number) => String(headers[index - (index % 2)]).toLowerCase() === name;
    request.headers = headers.filter((_item, index) => !isNamed(index));
  }
}

class RequestHeaders implements HeaderSource {
  constructor(readonly request: UndiciRequest) {}

  get(name: string): string | undefined {
    const { headers } = this.request;
    const listed = Array.isArray(headers) ? new HeaderList(headers) : headerSourceOf(headers);
    return this.#apart(name) ?? listed.get(name);
  }

  all(): HttpHeaders {
    const apart = ['content-type', 'content-length'].map((name) => [name, this.#apart(name)]);
    return {
      ...Object.fromEntries(apart.filter(([, value]) => value)),
      ...headerSourceOf(this.request.headers).all(),
    };
  }

  #apart(name: string): string | undefined {
    const { contentType, contentLength } = this.request;
    const value =
      name === 'content-type' ? contentType : name === 'content-length' && contentLength;
    return value ? String(value) : undefined;
  }
}

/**
 * The chunk channels came with undici 7.11, and before it we need the methods. In most versions no
 * channel tells of an upgrade.
 */
function hookRequestClass(request: UndiciRequest): void {
  if (request[HOOKED] !== undefined) {
    return;
  }
  const prototype: UndiciRequest = Object.getPrototypeOf(request);
  prototype[HOOKED] = request.onData ? 'chunks' : 'upgrade';
  if (request.onData) {
    before(prototype, 'onBodySent', (exchange, chunk) => exchange.requestBody.observe(chunk));
    before(prototype, 'onData', (exchange, chunk) => exchange.responseBody.observe(chunk));
  }
  const upgrade = request.onUpgrade ? 'onUpgrade' : 'onRequestUpgrade';
  before(prototype, upgrade, (exchange, status, headers) => {
    noteAnswer(exchange, status as number, headerSourceOf(headers));
    finish(exchange);
  });
}

function before(
  prototype: UndiciRequest,
  name: string,
  observer: (exchange: Exchange, first: unknown, second: unknown) => void,
): void {
  hookMethod<Method | undefined>(
    prototype,
    name,
    (original) =>
      function (this: UndiciRequest, ...args: unknown[]) {
        try {
          if (this[CALL]) {
            observer(this[CALL].exchange, args[0], args[1]);
          }
        } catch (error) {
          reportHookFailure(error);
        }
        return original?.apply(this, args);
      },
  );
}
