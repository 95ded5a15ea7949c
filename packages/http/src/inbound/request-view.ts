import type { Context } from '@opentelemetry/api';
import { workIn } from '@org/telemetry-work';
import type { Exchange } from '../exchange/exchange.js';

/** The inbound HTTP request that the calling code serves. Values are as the client sent them. */
export interface CurrentRequest {
  readonly correlationId: string;
  readonly method: string;
  /** The path and the query. */
  readonly url: string;
  readonly path: string;
  /** The route template, such as `/orders/:id`, once the framework has matched one. */
  readonly route: string | undefined;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly clientAddress: string | undefined;
}

/** What `currentRequest()` returns. */
export class RequestView implements CurrentRequest {
  readonly #exchange: Exchange;
  readonly method: string;
  readonly url: string;
  readonly path: string;
  readonly headers: CurrentRequest['headers'];
  readonly clientAddress: string | undefined;

  constructor(
    exchange: Exchange,
    readonly correlationId: string,
  ) {
    this.#exchange = exchange;
    this.method = exchange.method;
    this.url = exchange.query === undefined ? exchange.path : `${exchange.path}?${exchange.query}`;
    this.path = exchange.path;
    this.headers = exchange.requestHeaders.all();
    this.clientAddress = exchange.clientAddress;
  }

  get route(): string | undefined {
    return this.#exchange.route;
  }

  toJSON(): object {
    return { ...this, route: this.route };
  }

  /** The inbound request that code in `context` serves. */
  static in(context: Context): CurrentRequest | undefined {
    return workIn(context)?.request as RequestView | undefined;
  }

  static exchangeIn(context: Context): Exchange | undefined {
    const view = RequestView.in(context) as RequestView | undefined;
    return view ? view.#exchange : undefined;
  }
}
