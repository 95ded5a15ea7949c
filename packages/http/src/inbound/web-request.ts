/** A request that comes as the Fetch API's `Request`, with no server behind it. Its bodies are not seen. */
import { activeContext, writeCarrier } from '@org/telemetry-scope';
import { typeOfError } from '@org/telemetry-work';
import type { Exchange } from '../exchange/exchange.js';
import { finish } from '../exchange/lifecycle.js';
import { ParsedHeaders } from '../headers.js';
import { current } from '../settings.js';
import { openExchange } from './open-exchange.js';

export function openWebRequest({ method, url, headers: given }: Request): Exchange | undefined {
  current.settings?.beforeRequest();
  const headers = Object.fromEntries(given);
  const carrier = { ...writeCarrier(activeContext()), ...headers };
  return current.settings && openExchange({ method, url, headers }, current.settings, carrier);
}

export function answerWebRequest(exchange: Exchange, { status, headers }: Response): void {
  exchange.setResponse(status, new ParsedHeaders(Object.fromEntries(headers)));
  finish(exchange);
}

export function failWebRequest(exchange: Exchange, error: unknown): void {
  finish(exchange, { type: typeOfError(error), error });
}
