import { type Exchange, noteThrown, RequestView } from '@org/telemetry-http';
import { activeContext } from '@org/telemetry-scope';

/** The inbound request that the calling code serves. */
export const activeExchange = () => RequestView.exchangeIn(activeContext());

/** For a framework in which a throw is also the way to answer 404, or to redirect. */
export function noteThrownAnswer(exchange: Exchange | undefined, error: unknown): void {
  if (exchange) {
    exchange.answersByThrowing = true;
    noteThrown(exchange, error);
  }
}
