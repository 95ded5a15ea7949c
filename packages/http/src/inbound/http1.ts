import type { IncomingMessage, ServerResponse } from 'node:http';
import { correlationHeader, scopeOf } from '@org/telemetry-scope';
import { typeOfError } from '@org/telemetry-work';
import type { Exchange } from '../exchange/exchange.js';
import { finish } from '../exchange/lifecycle.js';
import { hasHeader, IdleObserver, type Observer, observe } from '../exchange/message-hooks.js';
import { type Breakdown, networkFailureOf } from '../exchange/outcome.js';
import { HeaderText } from '../headers.js';
import { statedRoute } from './stated-route.js';

export function observeHttp1(
  exchange: Exchange,
  request: IncomingMessage,
  response: ServerResponse,
): void {
  const observer = new Http1Observer(exchange, request, response);
  observe(request, observer);
  observe(response, observer);
}

/** Whether the request has a body, and the app has taken none of it. */
function isUnread(request: IncomingMessage, seenBytes: number): boolean {
  const { headers } = request;
  const hasBody =
    seenBytes > 0 || Number(headers['content-length']) > 0 || 'transfer-encoding' in headers;
  return hasBody && !request.readableDidRead;
}

class Http1Observer implements Observer {
  #isSent = false;
  #hasTimedOut = false;

  constructor(
    readonly exchange: Exchange,
    readonly request: IncomingMessage,
    readonly response: ServerResponse,
  ) {}

  onChunk(message: object, chunk: unknown, encoding: unknown, isLast: boolean): void {
    const { exchange, response } = this;
    const tap = message === response ? exchange.responseBody : exchange.requestBody;
    tap.observe(chunk, encoding);
    tap.isEnded ||= isLast;
  }

  beforeEvent(message: object, event: string | symbol): void {
    if (event === 'timeout') {
      this.#hasTimedOut = true;
    } else if (event === 'finish' && message === this.response) {
      // Node also emits `finish` when the last write has failed.
      this.#isSent = !this.request.socket?.errored;
      // Now, because Node is about to drain what the app has left.
      this.#noteUnread();
    }
  }

  afterClose(message: object): void {
    const { exchange, request, response } = this;
    // A pipelined response that never got the socket is never closed; only its request is.
    if (message === request && (response.socket || this.#isSent || !request.socket?.destroyed)) {
      return;
    }
    if (!this.#isSent) {
      this.#noteUnread();
      this.#isSent = message === response && this.#hasSentDeclaredLength();
      exchange.responseBody.isEnded ||= this.#isSent;
    }
    const wasSent =
      (response as { _headerSent?: boolean })._headerSent && (message === response || this.#isSent);
    exchange.status = wasSent ? exchange.status : undefined;
    exchange.route ??= statedRoute(request);
    finish(exchange, this.#isSent ? undefined : this.#breakdown());
    observe(request, new IdleObserver(exchange));
  }

  onHead(head: string, given: unknown): string {
    const { exchange, response } = this;
    const { name, key } = correlationHeader();
    const id = String(scopeOf(exchange.context)?.correlationId);
    const sent = hasHeader(given, key) ? head : HeaderText.withHeader(head, name, id, true);
    if (!exchange.isFinished) {
      exchange.setResponse(response.statusCode, new HeaderText(sent));
    }
    return sent;
  }

  /** A client may leave as soon as it has that much, before the app has called `end()`. */
  #hasSentDeclaredLength(): boolean {
    const { exchange, request, response } = this;
    const { size } = exchange.responseBody;
    return (
      !response.writableEnded &&
      !response.errored &&
      !request.socket?.errored &&
      !this.#hasTimedOut &&
      size > 0 &&
      size === Number(exchange.responseHeaders.get('content-length'))
    );
  }

  #noteUnread(): void {
    const tap = this.exchange.requestBody;
    tap.isUnread = !(tap.isEnded && tap.size === 0) && isUnread(this.request, tap.size);
  }

  #breakdown(): Breakdown {
    // Node 24 gives an error of its own to pipelined responses whose client has left.
    const wasQueued = !this.response.socket && this.request.socket?.destroyed;
    const error = wasQueued ? null : this.response.errored;
    if (this.#hasTimedOut || networkFailureOf(this.request.socket?.errored) === 'timeout') {
      return { type: 'timeout' };
    }
    // The app destroys a response with an error when, say, the file that it streams breaks off.
    if (error && networkFailureOf(error) !== 'aborted') {
      return { type: typeOfError(error), error };
    }
    // So does Express, when a handler throws after the headers have gone out.
    const { thrown } = this.exchange.work;
    const { socket } = this.request;
    return {
      type: thrown && this.response.headersSent ? thrown.type : 'aborted',
      // A client that leaves ends or resets the socket. An endless answer can only be cut.
      isByServer: !socket?.readableEnded && !socket?.errored && !this.exchange.staysOpen,
    };
  }
}
