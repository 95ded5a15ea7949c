/** Servers of `node:http2`: on the `stream` event, or through the compatibility API above it. */
import type { EventEmitter } from 'node:events';
import type {
  Http2ServerRequest,
  Http2ServerResponse,
  IncomingHttpHeaders,
  ServerHttp2Stream,
} from 'node:http2';
import {
  bindListeners,
  correlationHeader,
  replaceMethod,
  runInContext,
  scopeOf,
} from '@org/telemetry-scope';
import { typeOfError } from '@org/telemetry-work';
import type { Exchange } from '../exchange/exchange.js';
import { type Method, observeStream, withHeader } from '../exchange/http2-streams.js';
import { finish } from '../exchange/lifecycle.js';
import { contextForListener, hasHeader, IdleObserver, observe } from '../exchange/message-hooks.js';
import { type Breakdown, networkFailureOf } from '../exchange/outcome.js';
import { headerSourceOf } from '../headers.js';
import type { Settings } from '../settings.js';
import { openExchange } from './open-exchange.js';

/** The methods that send a response's headers, and where in their arguments those are. */
const RESPONDERS = [
  ['respond', 0],
  ['respondWithFile', 1],
  ['respondWithFD', 1],
] as const;

export function openHttp2Request(
  request: Http2ServerRequest,
  response: Http2ServerResponse,
  settings: Settings,
): Exchange {
  const exchange = openExchange(request, settings);
  observeServerStream(exchange, response.stream, request);
  for (const message of [request, response]) {
    observe(message, new IdleObserver(exchange));
    bindListeners(message as EventEmitter, contextForListener, runInContext);
  }
  return exchange;
}

export function openHttp2Stream(
  stream: ServerHttp2Stream,
  headers: IncomingHttpHeaders,
  settings: Settings,
): Exchange {
  const { ':method': method, ':path': url = headers[':authority'] } = headers;
  const socket = stream.session?.socket;
  const exchange = openExchange({ headers, method, url, socket, httpVersionMajor: 2 }, settings);
  observeServerStream(exchange, stream);
  bindListeners(stream as EventEmitter, contextForListener, runInContext);
  return exchange;
}

/** @param request What the app reads the body from, if not from the stream. */
function observeServerStream(
  exchange: Exchange,
  stream: ServerHttp2Stream,
  request?: Http2ServerRequest,
): void {
  const { requestBody, responseBody } = exchange;
  let hasTimedOut = false;
  let wasReadAtAnswer: boolean | undefined;

  function breakdown(): Breakdown | undefined {
    if (responseBody.isEnded && !stream.rstCode) {
      return undefined;
    }
    const error = stream.errored;
    const isOwn = error && !networkFailureOf(error) && !typeOfError(error).startsWith('ERR_HTTP2');
    return isOwn
      ? { type: typeOfError(error), error }
      : { type: hasTimedOut ? 'timeout' : 'aborted' };
  }

  function noteResponse(): void {
    const { sentHeaders } = stream;
    if (sentHeaders && exchange.status === undefined) {
      exchange.setResponse(Number(sentHeaders[':status']), headerSourceOf(sentHeaders));
    }
  }

  observeStream(stream, {
    exchange,
    sent: responseBody,
    received: requestBody,
    beforeEvent(_stream, event) {
      hasTimedOut ||= event === 'timeout';
      if (event === 'finish') {
        // Now, because Node is about to drain what the app has left.
        wasReadAtAnswer = stream.readableDidRead || stream.readableFlowing !== null;
      }
    },
    afterClose() {
      noteResponse();
      // Node ends the stream by itself after a bodiless status or a file.
      responseBody.isEnded = !stream.aborted && stream.headersSent && stream.writableEnded;
      const isEmpty =
        (requestBody.isEnded && requestBody.size === 0) ||
        exchange.requestHeaders.get('content-length') === '0';
      const wasRead = request?.readableDidRead ?? wasReadAtAnswer ?? stream.readableDidRead;
      requestBody.isUnread = !isEmpty && !wasRead;
      finish(exchange, breakdown());
    },
  });

  for (const [name, position] of RESPONDERS) {
    replaceMethod<Method>(stream, name, (respond) => (...args) => {
      const { key } = correlationHeader();
      const headers = args[position] ?? {};
      if (typeof headers === 'object' && !hasHeader(headers, key)) {
        args[position] = withHeader(headers, key, scopeOf(exchange.context)?.correlationId);
      }
      respond.apply(stream, args);
      noteResponse();
    });
  }
}
