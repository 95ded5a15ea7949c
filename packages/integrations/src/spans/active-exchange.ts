import { type Exchange, RequestView } from '@org/telemetry-http';
import { REDACTED } from '@org/telemetry-redact';
import { activeContext, type Fields } from '@org/telemetry-scope';

/** The inbound request that the calling code serves. */
export const activeExchange = () => RequestView.exchangeIn(activeContext());

/** Says what a request is for, where its route does not. */
export function nameOperation(exchange: Exchange, operation: string, attributes: Fields): void {
  if (!exchange.isFinished) {
    const all = { ...exchange.decisions?.attributes, ...attributes };
    exchange.decisions = { plan: {}, ...exchange.decisions, attributes: all };
    exchange.operation = operation;
  }
}

/** For parameters that only a framework knows to be sensitive. */
export function hideInQuery(exchange: Exchange, names: readonly string[]): void {
  exchange.query = exchange.query?.replace(/(?<=^|&)(\w+)=[^&]*/g, (pair, name) =>
    names.includes(name) ? `${name}=${REDACTED}` : pair,
  );
}
