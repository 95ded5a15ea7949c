/** Calls through `node:http` and `node:https`. Their arguments reach Node as they were given. */
import http, { type IncomingMessage, type RequestOptions } from 'node:http';
import https from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import { addProcessHook, hookMethod } from '@org/telemetry-scope';
import { typeOfError } from '@org/telemetry-work';
import type { Exchange } from '../exchange/exchange.js';
import { finish } from '../exchange/lifecycle.js';
import {
  type Observer,
  observe,
  observerOf,
  reportHookFailure,
} from '../exchange/message-hooks.js';
import { type Breakdown, networkFailureOf } from '../exchange/outcome.js';
import {
  firstValue,
  type HeaderSource,
  HeaderText,
  headerSourceOf,
  ParsedHeaders,
  splitHost,
} from '../headers.js';
import { CLIENT_PROTOTYPE, type ClientRequest, isClientRequest } from '../node-classes.js';
import type { HttpHeaders } from '../options.js';
import { headersToAdd } from './added-headers.js';
import { failCall, noteAnswer, openCall } from './open-call.js';

export type Send = (...args: unknown[]) => unknown;

/** The arguments of the call that is being constructed. Some send their headers right then. */
let constructing: unknown[] = [];
const considered = new WeakSet<ClientRequest>();

/** Where AWS Lambda's runtime client talks to its host, which is none of the app's work. */
const LAMBDA_RUNTIME_API = '/2018-06-01/runtime/';

export function hookClients(): void {
  // Brings `import { request } from 'node:http'` up to date, with no loader hook.
  addProcessHook({ on() {}, off: syncBuiltinESMExports });
  for (const module of [http, https]) {
    hookMethod(module, 'request', observingSend);
    hookMethod(module, 'get', observingSend);
  }
  addProcessHook({ on: syncBuiltinESMExports, off() {} });

  hookMethod<Send>(
    CLIENT_PROTOTYPE,
    'destroy',
    (original) =>
      function destroy(this: ClientRequest, error) {
        const observer = observerOf(this);
        if (observer instanceof CallObserver && !this.destroyed) {
          observer.cancelled = { error };
        }
        return original.call(this, error);
      },
  );
}

export function observingSend(original: Send): Send {
  function wrapped(this: unknown, ...args: unknown[]): unknown {
    const outer = constructing;
    constructing = args;
    try {
      const request = original.apply(this, args);
      if (isClientRequest(request)) {
        adoptClientRequest(request);
      }
      return request;
    } finally {
      constructing = outer;
    }
  }
  return Object.defineProperties(wrapped, {
    name: { value: original.name },
    length: { value: original.length },
  });
}

export function adoptClientRequest(request: ClientRequest): void {
  if (considered.has(request) || String(request.path).startsWith(LAMBDA_RUNTIME_API)) {
    return;
  }
  considered.add(request);
  try {
    const exchange = openCall(() => ({
      direction: 'outbound',
      method: request.method,
      scheme: request.protocol.slice(0, -1),
      host: request.host,
      port: portOf(request),
      url: request.path,
      requestHeaders: new UnsentHeaders(request),
    }));
    if (exchange) {
      observe(request, new CallObserver(exchange, request));
    }
  } catch (error) {
    reportHookFailure(error);
  }
}

/** The headers that are set so far. */
class UnsentHeaders implements HeaderSource {
  constructor(readonly request: ClientRequest) {}

  get(name: string): string | undefined {
    return this.request.getHeader(name)?.toString();
  }

  all(): HttpHeaders {
    return headerSourceOf(this.request.getHeaders()).all();
  }
}

/** A request does not say which port it is for. */
function portOf(request: ClientRequest): number | undefined {
  const given = constructing.map((arg) =>
    typeof arg === 'string' ? new URL(arg).port : (arg as RequestOptions | undefined)?.port,
  );
  const port = Number(given.findLast(Boolean));
  return port || splitHost(firstValue(request.getHeader('host') as string | undefined)).port;
}

class CallObserver implements Observer {
  /** Set when the app itself has destroyed the request. */
  cancelled: { error: unknown } | undefined;
  #response: IncomingMessage | undefined;
  #hasTimedOut = false;
  #target: string;

  constructor(
    readonly exchange: Exchange,
    readonly request: ClientRequest,
  ) {
    this.#target = request.path;
  }

  onChunk(message: object, chunk: unknown, encoding: unknown, isLast: boolean): void {
    const { exchange } = this;
    const tap = message === this.request ? exchange.requestBody : exchange.responseBody;
    tap.observe(chunk, encoding);
    tap.isEnded ||= isLast;
    // The exchange ends with the last byte received, whether or not the app ever reads it.
    if (isLast && message === this.#response && this.#response.complete) {
      tap.isUnread =
        (message as { _dumped?: boolean })._dumped === true &&
        !tap.isBodiless &&
        exchange.responseHeaders.get('content-length') !== '0';
      finish(exchange);
    }
  }

  beforeEvent(message: object, event: string | symbol, argument: unknown): void {
    if (event === 'timeout') {
      // The default agent emits it after five idle seconds, which ends nothing unless the app listens.
      this.#hasTimedOut ||= (message as ClientRequest).listenerCount('timeout') > 0;
    } else if (message !== this.request) {
      return;
    } else if (event === 'response') {
      this.#onResponse(argument as IncomingMessage);
    } else if (event === 'upgrade' || event === 'connect') {
      this.#onResponse(argument as IncomingMessage);
      finish(this.exchange);
    } else if (event === 'error') {
      failCall(this.exchange, this.#breakdown(argument));
    } else if (event === 'close' && !this.exchange.isFinished) {
      // A response that ends with its connection is complete only once that has closed.
      const isWhole = this.#response?.complete === true;
      this.exchange.responseBody.isEnded = isWhole;
      if (isWhole) {
        finish(this.exchange);
      } else {
        failCall(this.exchange, this.#breakdown(this.#response?.errored ?? undefined));
      }
    }
  }

  afterClose(): void {}

  onHead(head: string): string {
    const { exchange, request } = this;
    if (exchange.isFinished) {
      return head;
    }
    // The app or a proxy's agent may have changed it since the call.
    if (request.path !== this.#target) {
      this.#target = request.path;
      exchange.setTarget(request.path);
    }
    exchange.setRequestHeaders(new HeaderText(head));
    let sent = head;
    for (const { name, value, isNew } of headersToAdd(exchange)) {
      sent = HeaderText.withHeader(sent, name, value, isNew);
    }
    exchange.setRequestHeaders(new HeaderText(sent));
    return sent;
  }

  #onResponse(response: IncomingMessage): void {
    const { exchange } = this;
    this.#response = response;
    observe(response, this);
    noteAnswer(exchange, response.statusCode, new ParsedHeaders(response.headers));
    exchange.protocolVersion = response.httpVersion;
    exchange.peerAddress = response.socket?.remoteAddress;
    exchange.peerPort = response.socket?.remotePort;
  }

  #breakdown(reported: unknown): Breakdown {
    // After the app's own `destroy()`, Node reports a reset that the other side never made.
    const error = this.cancelled ? this.cancelled.error : reported;
    const isGivenUp = this.cancelled !== undefined || error === undefined;
    const type = networkFailureOf(error);
    if (this.#hasTimedOut && (isGivenUp || type === 'reset')) {
      return { type: 'timeout', error };
    }
    return { type: type ?? (isGivenUp ? 'aborted' : typeOfError(error)), error };
  }
}
