import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import type { TLSSocket } from 'node:tls';
import { trace } from '@opentelemetry/api';
import { type RPCMetadata, RPCType, setRPCMetadata } from '@opentelemetry/core';
import { readCarrier } from '@org/telemetry-scope';
import { Exchange } from '../exchange/exchange.js';
import { begin, startWork } from '../exchange/lifecycle.js';
import { firstValue, ParsedHeaders, splitHost } from '../headers.js';
import type { Settings } from '../settings.js';
import { RequestView } from './request-view.js';

type Message = IncomingMessage | Http2ServerRequest;

/** @param carrier The headers that it takes its correlation ID and its trace from. */
export function openExchange(
  request: Pick<Message, 'headers' | 'method' | 'url'> &
    Partial<Pick<Message, 'socket' | 'httpVersion' | 'httpVersionMajor'>>,
  settings: Settings,
  carrier = request.headers,
): Exchange {
  const { headers, socket, url = '/' } = request;
  const forwarded = settings.forwarded?.(socket?.remoteAddress, headers);
  const { host, port } =
    forwarded?.authority ?? splitHost(firstValue(headers.host ?? headers[':authority']));
  const exchange = new Exchange(settings, {
    direction: 'inbound',
    method: request.method ?? 'GET',
    scheme: forwarded?.scheme ?? ((socket as TLSSocket | undefined)?.encrypted ? 'https' : 'http'),
    host,
    port,
    url,
    requestHeaders: new ParsedHeaders(headers),
  });
  exchange.protocolVersion = request.httpVersionMajor === 2 ? '2' : request.httpVersion;
  exchange.peerAddress = socket?.remoteAddress;
  exchange.peerPort = socket?.remotePort;
  exchange.clientAddress = forwarded?.clientAddress ?? exchange.peerAddress;

  // Always from the root: whatever is active belongs to an earlier request on this connection.
  const from = readCarrier(carrier);
  startWork(exchange, from);
  exchange.work.request = new RequestView(exchange, from.correlationId);
  begin(exchange);
  // Not sooner: the start's record would give `http.user` a request that no framework has seen.
  exchange.nodeRequest = request;
  if (settings.hasOtherInstrumentations && exchange.span) {
    exchange.work.context = setRPCMetadata(exchange.context, routeReceiver(exchange));
  }
  return exchange;
}

/** Upstream's framework instrumentations report the route through this. */
function routeReceiver(exchange: Exchange): RPCMetadata {
  return {
    type: RPCType.HTTP,
    span: trace.getSpan(exchange.context) as RPCMetadata['span'],
    get route(): string {
      return exchange.route as string;
    },
    set route(route) {
      exchange.route = route;
    },
  };
}
