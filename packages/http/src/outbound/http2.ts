/** Calls through a session of `http2.connect`. */
import type { ClientHttp2Session, ClientHttp2Stream, IncomingHttpHeaders } from 'node:http2';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import {
  bindListeners,
  defineMethod,
  replaceMethod,
  runInContext,
  symbolOf,
} from '@org/telemetry-scope';
import { typeOfError } from '@org/telemetry-work';
import type { Exchange } from '../exchange/exchange.js';
import { type Method, observeStream, withHeader } from '../exchange/http2-streams.js';
import { finish } from '../exchange/lifecycle.js';
import { contextForListener, reportHookFailure } from '../exchange/message-hooks.js';
import { type Breakdown, networkFailureOf } from '../exchange/outcome.js';
import { headerSourceOf, ParsedHeaders } from '../headers.js';
import type { HttpHeaders } from '../options.js';
import { headersToAdd } from './added-headers.js';
import { failCall, noteAnswer, openCall } from './open-call.js';

export function hookClientSession(session: ClientHttp2Session, socket: Socket): void {
  const inherited: { request: Method } = Object.getPrototypeOf(session);
  defineMethod(session, 'request', (...args: unknown[]) => {
    let exchange: Exchange | undefined;
    try {
      exchange = openRequest(session, socket, args);
    } catch (error) {
      reportHookFailure(error);
    }
    let stream: ClientHttp2Stream;
    try {
      stream = inherited.request.apply(session, args) as ClientHttp2Stream;
    } catch (error) {
      if (exchange) {
        finish(exchange, { type: typeOfError(error), error });
      }
      throw error;
    }
    if (exchange) {
      observeCall(exchange, stream, socket);
    }
    return stream;
  });
}

/** Puts headers with ours among them into `args`. */
function openRequest(
  session: ClientHttp2Session,
  socket: Socket,
  args: unknown[],
): Exchange | undefined {
  const [given = {}] = args;
  // Node refuses what is no object. undici's calls and those of grpc-js are recorded as theirs.
  if (typeof given !== 'object' || given === null || symbolOf(session, 'open streams')) {
    return undefined;
  }
  const requestHeaders = headerSourceOf(given);
  if (requestHeaders.get('user-agent')?.includes('grpc-node-js')) {
    return undefined;
  }
  const authority = String(Reflect.get(session, symbolOf(session, 'authority') ?? ''));
  const [, host, port] = /^\[?(.*?)\]?:(\d+)$/.exec(authority) ?? [];
  const method = requestHeaders.get(':method') ?? 'GET';
  const exchange = openCall(() => ({
    direction: 'outbound',
    method,
    scheme: (socket as TLSSocket).encrypted ? 'https' : 'http',
    host,
    port: Number(port) || undefined,
    url: requestHeaders.get(method === 'CONNECT' ? ':authority' : ':path') ?? '/',
    requestHeaders,
  }));
  if (exchange) {
    args[0] = headersToAdd(exchange).reduce(
      (headers, { name, value }) => withHeader(headers, name.toLowerCase(), value),
      given,
    );
    exchange.setRequestHeaders(headerSourceOf(args[0]));
    exchange.protocolVersion = '2';
  }
  return exchange;
}

function observeCall(exchange: Exchange, stream: ClientHttp2Stream, socket: Socket): void {
  const { requestBody, responseBody } = exchange;
  let hasTimedOut = false;
  let isGivenUp: boolean | undefined;

  /** It ends with the last byte received, whether or not the app ever reads it. */
  function finishIfWhole(): void {
    if (exchange.status !== undefined && (responseBody.isEnded || exchange.method === 'CONNECT')) {
      requestBody.isEnded = stream.writableEnded;
      finish(exchange);
    }
  }

  function breakdown(): Breakdown {
    const { errored } = stream;
    // A call that waited for a connection has that connection's error as its cause.
    const isCancel = typeOfError(errored) === 'ERR_HTTP2_STREAM_CANCEL';
    const error = (isCancel ? errored?.cause : errored) ?? undefined;
    if (error === undefined) {
      return { type: hasTimedOut ? 'timeout' : isGivenUp ? 'aborted' : 'reset' };
    }
    const type = networkFailureOf(error) ?? typeOfError(error);
    return { type: type === 'ERR_HTTP2_STREAM_ERROR' ? 'reset' : type, error };
  }

  observeStream(stream, {
    exchange,
    sent: requestBody,
    received: responseBody,
    onReceived: finishIfWhole,
    beforeEvent(_stream, event, argument) {
      hasTimedOut ||= event === 'timeout';
      if (event === 'response') {
        const headers = argument as IncomingHttpHeaders;
        noteAnswer(exchange, Number(headers[':status']), new ParsedHeaders(headers as HttpHeaders));
        exchange.peerAddress = socket.remoteAddress;
        exchange.peerPort = socket.remotePort;
        finishIfWhole();
      } else if ((event === 'error' || event === 'close') && !exchange.isFinished) {
        requestBody.isEnded = stream.writableEnded && !stream.aborted;
        failCall(exchange, breakdown());
      }
    },
    afterClose() {},
  });
  bindListeners(stream, contextForListener, runInContext);
  for (const name of ['close', 'destroy']) {
    replaceMethod<Method>(stream, name, (original) => (...args) => {
      // Node calls these too, but only after a reset or the loss of the connection.
      isGivenUp ??= !stream.closed && !socket.destroyed;
      return original.apply(stream, args);
    });
  }
}
