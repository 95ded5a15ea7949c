/** A span that upstream's `instrumentation-http` has made, and that an exchange takes for its own. */
import { type Context, context, type Span, trace } from '@opentelemetry/api';
import { detailsOf } from '@org/telemetry-redact';
import { scopeOf } from '@org/telemetry-scope';
import type { Outcome } from '@org/telemetry-work';
import type { Exchange } from './exchange.js';

export interface StartedSpan {
  span: Span;
  /** Its query, if the instrumentation's own options have hidden a part of that. */
  query: string | undefined;
}

/** One synchronous call of upstream's hook, for a request that comes in or goes out. */
interface UpstreamCall {
  isInbound: boolean;
  /** The context that was active before the hook. */
  context: Context;
  /** The very object that upstream reads a request's trace from. */
  headers: unknown;
  /** An inbound exchange is opened before its span, and an outbound one after. */
  exchange?: Exchange;
  started?: StartedSpan;
}

/** Fields that the SDK's spans have beyond the API's `Span`. */
type SdkSpan = Span & {
  name?: string;
  attributes?: Record<string, unknown>;
  events?: { name: string }[];
};

export const upstream: { call: UpstreamCall | undefined } = { call: undefined };

/** The running call of upstream's hook, if it is for `exchange`. */
export function claimUpstreamCall(exchange: Exchange): UpstreamCall | undefined {
  const { call } = upstream;
  if (!call || call.exchange || call.isInbound !== exchange.isInbound) {
    return undefined;
  }
  call.exchange = exchange;
  return call;
}

/** The span ends once both upstream and we have ended it, at the time that upstream has given. */
export class UpstreamSpan {
  readonly #exchange: Exchange;
  readonly #span: SdkSpan;
  readonly #originalEnd: Span['end'];
  #endTime: Parameters<Span['end']>[0];
  #state: 'open' | 'recorded' | 'ended' = 'open';

  constructor(exchange: Exchange, { span, query }: StartedSpan) {
    this.#exchange = exchange;
    this.#span = span;
    this.#originalEnd = span.end;
    span.end = (time) => {
      this.#endTime ??= time ?? performance.now();
      if (this.#state === 'recorded') {
        this.#end();
      }
    };
    detailsOf(span).correlationId ??= scopeOf(exchange.context)?.correlationId;
    exchange.query = query ?? exchange.query;
    exchange.work.adoptSpan(span, (outcome) => this.#onWorkEnd(outcome));
  }

  /** The route that another instrumentation has put on the span. */
  get route(): string | undefined {
    return this.#span.attributes?.['http.route'] as string | undefined;
  }

  /** Runs `end`, which ends the work, and leaves in place what upstream and its hooks have set. */
  endWork(isBrokenOff: boolean, end: () => void): void {
    const span = this.#span;
    const { route } = this.#exchange;
    // Redaction needs it beside upstream's path, to know which part of that is a secret.
    if (route !== undefined) {
      span.setAttribute('http.route', route);
    }
    // Another SDK has a context of its own, which is where a record's span is looked for.
    context.with(trace.setSpan(context.active(), span), end);
    // Upstream misses the end of some calls that are given up.
    if (isBrokenOff) {
      setImmediate(() => this.#end());
    }
  }

  #onWorkEnd({ ending }: Outcome): void {
    // Upstream records the error that breaks a call, just after us.
    if (!this.#exchange.isInbound || this.#span.events?.some(({ name }) => name === 'exception')) {
      detailsOf(this.#span).error = undefined;
    }
    this.#state = 'recorded';
    if (this.#endTime !== undefined || ending === 'interrupted') {
      this.#end();
    }
  }

  #end(): void {
    if (this.#state !== 'ended') {
      this.#state = 'ended';
      this.#originalEnd.call(this.#span, this.#endTime);
    }
  }
}
