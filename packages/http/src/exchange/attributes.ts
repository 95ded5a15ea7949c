/** An exchange in the attribute names of the semantic conventions, redacted. */
import { pipeline } from '@org/telemetry-logger';
import { CleanFieldsCache, REDACTED, type SafeFields, type Walk } from '@org/telemetry-redact';
import { describeBody } from '../body/describe.js';
import type { HttpHeaders } from '../options.js';
import type { Exchange } from './exchange.js';
import { userOf } from './user.js';

const DEFAULT_PORTS: Record<string, number> = { http: 80, https: 443 };
/** Until the route is known, any generated segment may turn out to be a token. */
const ANY_ROUTE = '/*key';
/** Keeps the place of a part of the URL, which is redacted whole. */
const LATER = '';

const cache = new CleanFieldsCache();

/** What stands before the path: nothing for an inbound request, else the scheme, host and port. */
function originOf({ isInbound, scheme, host = '', port, path, method }: Exchange): string {
  // A request to a proxy has a whole URL, or a host and port, in place of a path.
  if (isInbound || method === 'CONNECT' || !path.startsWith('/')) {
    return '';
  }
  const name = host.includes(':') ? `[${host}]` : host;
  return `${scheme}://${name}${port === undefined || port === DEFAULT_PORTS[scheme] ? '' : `:${port}`}`;
}

/** @param isStarting No router has seen it yet. */
export function attributesOf(exchange: Exchange, walk: Walk, isStarting = false): SafeFields {
  const { isInbound, method, knownMethod, scheme, requestBody, responseBody } = exchange;
  const { fields } = exchange.plan;
  const query = fields.includes('query') ? exchange.query : undefined;
  // Without a proxy, the peer of an inbound request is the client.
  const showsPeer = !isInbound || fields.includes('clientAddress');
  const showsSizes = exchange.isFinished && fields.includes('sizes');
  const given = walk.recurringFields(
    {
      'http.request.method': knownMethod,
      'http.request.method_original': knownMethod === method ? undefined : method,
      'http.route': exchange.route,
      'url.scheme': scheme,
      'url.path': LATER,
      'url.query': query === undefined ? undefined : LATER,
      'url.full': isInbound ? undefined : LATER,
      'user_agent.original': exchange.requestHeaders.get('user-agent'),
      'client.address': showsPeer ? exchange.clientAddress : undefined,
      'server.address': exchange.host,
      'server.port': exchange.port ?? DEFAULT_PORTS[scheme],
      'network.peer.address': showsPeer ? exchange.peerAddress : undefined,
      'network.peer.port': showsPeer ? exchange.peerPort : undefined,
      'network.protocol.version': exchange.protocolVersion,
      'http.response.status_code': exchange.status,
      'http.request.body.size': (showsSizes && requestBody.fullSize()) || undefined,
      'http.response.body.size': (showsSizes && responseBody.fullSize()) || undefined,
    },
    cache,
  );
  const url = { origin: originOf(exchange), path: exchange.path, query };
  const route = exchange.route ?? (isStarting && isInbound ? ANY_ROUTE : undefined);
  walk.url(url, route, !isInbound, given);
  const into = walk.settle(given);
  if (fields.includes('requestHeaders')) {
    putHeaders(into, walk, 'request', exchange.requestHeaders.all(), exchange);
  }
  if (fields.includes('responseHeaders')) {
    putHeaders(into, walk, 'response', exchange.responseHeaders.all(), exchange);
  }
  const user = exchange.settings.options.user && userOf(exchange);
  if (user) {
    walk.fields({ 'user.id': user }, into);
  }
  if (exchange.decisions) {
    walk.fields(exchange.decisions.attributes, into);
  }
  if (exchange.resendCount > 0 && exchange.isFinished) {
    into['http.request.resend_count'] = exchange.resendCount;
  }
  return exchange.hasBodiesOnSpan ? addBodyAttributes(exchange, walk, into) : into;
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
  // A credential among those that are not shown may still be repeated in a body or an error.
  walk.note(headers);
  // The conventions want a list, also where redaction has left one word.
  for (const [key, value] of Object.entries(walk.fields(Object.fromEntries(named)))) {
    into[key] = Array.isArray(value) ? value : [value];
  }
}

const SIDES = (['request', 'response'] as const).map((side) => ({
  body: `${side}Body` as const,
  limit: `${side}BodyLimit` as const,
  type: `http.${side}.body.type`,
  size: `http.${side}.body.size`,
  state: `http.${side}.body.state`,
  content: `http.${side}.body.content`,
}));

/** Decodes the bodies. This is the costly part, and runs only for what will be logged. */
export function addBodyAttributes(exchange: Exchange, walk: Walk, into: SafeFields): SafeFields {
  // What is hidden in a body is then hidden in the rest of the record too.
  const redactor = { ...pipeline.redactor, text: walk.longText.bind(walk) };
  for (const side of SIDES) {
    const tap = exchange[side.body];
    const isWanted = exchange.plan.fields.includes(side.body);
    const body = isWanted ? describeBody(tap, exchange.plan[side.limit], redactor) : undefined;
    if (body?.type !== undefined) {
      into[side.type] = walk.text(body.type);
    }
    if (body) {
      into[side.size] = tap.fullSize();
      into[side.state] = body.state;
    }
    if (body?.content !== undefined) {
      into[side.content] = body.content;
      walk.size += body.content.length;
    }
  }
  return into;
}

/** The method, and the route or else the path, redacted. It calls none of the app's `http` options. */
export function nameOf({ spanName, route, path, query }: Exchange): string {
  const walk = pipeline.redactor.walk();
  const given = walk.fields({ 'http.route': route });
  walk.url({ origin: '', path, query }, route ?? ANY_ROUTE, false, given);
  const attributes = walk.settle(given);
  return `${spanName} ${attributes['http.route'] ?? attributes['url.path'] ?? ''}`.trimEnd();
}
