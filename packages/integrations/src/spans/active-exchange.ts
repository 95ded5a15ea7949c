import { RequestView } from '@org/telemetry-http';
import { activeContext } from '@org/telemetry-scope';

/** The inbound request that the calling code serves. */
export const activeExchange = () => RequestView.exchangeIn(activeContext());
