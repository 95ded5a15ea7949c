/** The compatibility API of `node:http2`. Its objects are hooked one by one, to load nothing. */
import type { EventEmitter } from 'node:events';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import {
  bindListeners,
  correlationHeader,
  defineMethod,
  replaceMethod,
  runInContext,
  scopeOf,
} from '@org/telemetry-scope';
import { typeOfError } from '@org/telemetry-work';
import type { Exchange } from '../exchange/exchange.js';
import { headerSourceOf } from '../exchange/headers.js';
import { finish } from '../exchange/lifecycle.js';
import {
  contextForListener,
  hasHeader,
  hookChunks,
  hookEvents,
  type Observer,
  observe,
} from '../exchange/message-hooks.js';
import { type Breakdown, networkFailureOf } from '../exchange/outcome.js';

/** The methods that send a response's headers, and where in their arguments those are. */
const RESPONDERS = [
  ['respond', 0],
  ['respondWithFile', 1],
  ['respondWithFD', 1],
] as const;

export function observeHttp2(
  exchange: Exchange,
  request: Http2ServerRequest,
  response: Http2ServerResponse,
): void {
  const { stream } = response;
  let hasTimedOut = false;

  // Node ends the stream by itself after a bodiless status or a file.
  const isEnded = () =>
    !stream.aborted && (response.writableEnded || (stream.headersSent && stream.writableEnded));

  function breakdown(): Breakdown | undefined {
    if (isEnded() && !stream.rstCode) {
      return undefined;
    }
    const error = stream.errored;
    const isOwn = error && !networkFailureOf(error) && !typeOfError(error).startsWith('ERR_HTTP2');
    return isOwn
      ? { type: typeOfError(error), error }
      : { type: hasTimedOut ? 'timeout' : 'aborted' };
  }

  const observer: Observer = {
    exchange,
    onChunk(message, chunk, encoding, isLast) {
      const tap = message === response ? exchange.responseBody : exchange.requestBody;
      tap.observe(chunk, encoding);
      // Node ends the request's stream also when the client has reset it.
      tap.isEnded ||= isLast && !request.aborted;
    },
    beforeEvent(_message, event) {
      hasTimedOut ||= event === 'timeout';
    },
    afterClose(message) {
      if (message === response) {
        noteResponse();
        exchange.responseBody.isEnded = isEnded();
        const isEmpty =
          stream.endAfterHeaders ||
          request.headers['content-length'] === '0' ||
          request.readableEnded;
        exchange.requestBody.isUnread = !isEmpty && !request.readableDidRead;
        finish(exchange, breakdown());
      }
    },
    onHead: (head) => head,
  };

  for (const message of [request, response]) {
    observe(message, observer);
    hookEvents(message, replaceMethod);
    bindListeners(message as EventEmitter, contextForListener, runInContext);
  }
  hookChunks(request, 'push', replaceMethod);
  // `end` passes its chunk to `write`.
  hookChunks(response, 'write', replaceMethod);

  function noteResponse(): void {
    const { sentHeaders } = stream;
    if (sentHeaders && exchange.status === undefined) {
      exchange.setResponse(Number(sentHeaders[':status']), headerSourceOf(sentHeaders));
    }
  }

  for (const [name, position] of RESPONDERS) {
    const original = stream[name] as (...args: unknown[]) => void;
    defineMethod(stream, name, (...args: unknown[]) => {
      const { key } = correlationHeader();
      const headers = args[position] ?? {};
      if (typeof headers === 'object' && !Array.isArray(headers) && !hasHeader(headers, key)) {
        args[position] = { ...headers, [key]: scopeOf(exchange.context)?.correlationId };
      }
      original.apply(stream, args);
      noteResponse();
    });
  }
}
