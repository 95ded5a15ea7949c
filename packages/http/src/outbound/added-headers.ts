import { correlationHeader, writeCarrier } from '@org/telemetry-scope';
import type { Exchange } from '../exchange/exchange.js';
import { RequestView } from '../inbound/request-view.js';

/** What Node and undici accept in a header value. */
const HEADER_VALUE = /^[\t\x20-\x7e]*$/;
/** Headers that name the calling span. */
const PARENT_HEADERS = new Set(['traceparent', 'b3', 'x-b3-spanid', 'uber-trace-id']);

interface AddedHeader {
  name: string;
  value: string;
  /** False if it takes the place of the caller's. */
  isNew: boolean;
}

/**
 * The headers that we add to a call. One that the caller has set stays, unless it names a span and
 * only repeats the inbound request's, as a gateway's does: that would skip this service in the trace.
 */
export function headersToAdd(exchange: Exchange): AddedHeader[] {
  const { context, requestHeaders: given, settings } = exchange;
  if (exchange.method === 'CONNECT' || !settings.propagatesTo(exchange.host, exchange.port)) {
    return [];
  }
  const isOwn = (key: string, value: string | undefined) =>
    value !== undefined &&
    !(PARENT_HEADERS.has(key) && value === RequestView.in(context)?.headers[key]);
  const correlation = correlationHeader();
  const added: AddedHeader[] = [];
  const carrier = writeCarrier(context);
  for (const key in carrier) {
    const value = carrier[key] as string;
    const earlier = given.get(key);
    // Our trace state means nothing beside the caller's own trace.
    const isTaken =
      isOwn(key, earlier) ||
      (key === 'tracestate' && isOwn('traceparent', given.get('traceparent')));
    // AWS refuses a call in which a signed header has changed, or one of its own is not signed.
    const breaksSignature =
      (earlier !== undefined || key.startsWith('x-amz-')) && isSigned(exchange);
    if (!isTaken && !breaksSignature && HEADER_VALUE.test(value)) {
      const name = key === correlation.key ? correlation.name : key;
      added.push({ name, value, isNew: earlier === undefined });
    }
  }
  return added;
}

const isSigned = ({ requestHeaders, query }: Exchange): boolean =>
  /^AWS4-/.test(requestHeaders.get('authorization') ?? '') ||
  /\bX-Amz-Signature=/i.test(query ?? '');
