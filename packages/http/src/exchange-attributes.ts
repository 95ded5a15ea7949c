/** An exchange in the attribute names of the semantic conventions, redacted. */
import { pipeline } from '@org/telemetry-logger';
import { REDACTED, type SafeFields, type Walk } from '@org/telemetry-redact';
import { describeBody } from './body/describe.js';
import type { Exchange } from './exchange.js';
import type { HttpHeaders } from './options.js';

const DEFAULT_PORTS: Record<string, number> = { http: 80, https: 443 };

export function put(into: SafeFields, walk: Walk, key: string, value: unknown): void {
  const copy = value === undefined ? undefined : walk.field(key, value);
  if (copy !== undefined) {
    into[key] = copy;
    walk.size += key.length;
  }
}

/** The URL without its query: the path of an inbound request, the whole of an outbound one. */
export function addressOf({ isInbound, scheme, host = '', port, path, method }: Exchange): string {
  // A request to a proxy has a whole URL, or a host and port, in place of a path.
  if (isInbound || method === 'CONNECT' || !path.startsWith('/')) {
    return path;
  }
  const name = host.includes(':') ? `[${host}]` : host;
  return `${scheme}://${name}${port === undefined || port === DEFAULT_PORTS[scheme] ? '' : `:${port}`}${path}`;
}

export function attributesOf(exchange: Exchange, walk: Walk): SafeFields {
  const { fields } = exchange.plan;
  const query = fields.includes('query') ? exchange.query : undefined;
  const into: SafeFields = {};
  put(into, walk, 'http.request.method', exchange.knownMethod);
  if (exchange.knownMethod !== exchange.method) {
    put(into, walk, 'http.request.method_original', exchange.method);
  }
  put(into, walk, 'http.route', exchange.route);
  put(into, walk, 'url.scheme', exchange.scheme);
  put(into, walk, 'url.path', exchange.path);
  put(into, walk, 'url.query', query);
  put(into, walk, 'user_agent.original', exchange.userAgent);
  if (exchange.isInbound) {
    put(
      into,
      walk,
      'client.address',
      fields.includes('clientAddress') ? exchange.clientAddress : undefined,
    );
  } else {
    put(into, walk, 'url.full', addressOf(exchange) + (query === undefined ? '' : `?${query}`));
  }
  put(into, walk, 'server.address', exchange.host);
  put(into, walk, 'server.port', exchange.port ?? DEFAULT_PORTS[exchange.scheme]);
  // Without a proxy, the peer of an inbound request is the client.
  if (!exchange.isInbound || fields.includes('clientAddress')) {
    put(into, walk, 'network.peer.address', exchange.peerAddress);
    put(into, walk, 'network.peer.port', exchange.peerPort);
  }
  put(into, walk, 'network.protocol.version', exchange.protocolVersion);
  put(into, walk, 'http.response.status_code', exchange.status);
  if (fields.includes('requestHeaders')) {
    putHeaders(into, walk, 'request', exchange.requestHeaders(), exchange);
  }
  if (fields.includes('responseHeaders')) {
    putHeaders(into, walk, 'response', exchange.responseHeaders(), exchange);
  }
  if (fields.includes('sizes') && exchange.isFinished) {
    put(into, walk, 'http.request.body.size', exchange.requestBody.fullSize() || undefined);
    put(into, walk, 'http.response.body.size', exchange.responseBody.fullSize() || undefined);
  }
  return exchange.decisions ? walk.fields(exchange.decisions.attributes, into) : into;
}

function putHeaders(
  into: SafeFields,
  walk: Walk,
  side: string,
  headers: HttpHeaders,
  { settings }: Exchange,
): void {
  const named = Object.entries(headers)
    .filter(([name]) => !name.startsWith(':'))
    .map(([name, value]) => [
      `http.${side}.header.${name}`,
      settings.shownHeaders.has(name) ? [value].flat().map(String) : [REDACTED],
    ]);
  // The conventions want a list, also where redaction has left one word.
  for (const [key, value] of Object.entries(walk.fields(Object.fromEntries(named)))) {
    into[key] = Array.isArray(value) ? value : [value];
  }
}

/** Decodes the bodies. This is the costly part, and runs only for what will be logged. */
export function bodyAttributesOf(exchange: Exchange, walk: Walk): SafeFields {
  const into: SafeFields = {};
  for (const side of ['request', 'response'] as const) {
    const tap = exchange[`${side}Body`];
    const isWanted = exchange.plan.fields.includes(`${side}Body`);
    const body = isWanted
      ? describeBody(tap, exchange.plan[`${side}BodyLimit`], pipeline.redactor)
      : undefined;
    if (body) {
      put(into, walk, `http.${side}.body.type`, body.type);
      into[`http.${side}.body.size`] = tap.fullSize();
      into[`http.${side}.body.state`] = body.state;
      if (body.content !== undefined) {
        into[`http.${side}.body.content`] = body.content;
        walk.size += body.content.length;
      }
    }
  }
  return into;
}
