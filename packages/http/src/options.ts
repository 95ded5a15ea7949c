import type { LevelSetting } from '@org/telemetry-logger';
import type { Fields } from '@org/telemetry-scope';

export type HttpBodies = 'off' | 'on-failure' | 'always';

/** The parts of a record that can be left out. The bodies also need `bodies` to be on. */
export type HttpField =
  | 'query'
  | 'clientAddress'
  | 'sizes'
  | 'requestHeaders'
  | 'responseHeaders'
  | 'requestBody'
  | 'responseBody';

/** A status such as 429, or a class such as `5xx`. */
export type HttpStatus = number | `${1 | 2 | 3 | 4 | 5}xx`;

export type HttpHeaders = Readonly<Record<string, string | string[] | undefined>>;

/** What can be set for all exchanges, and again by a rule. */
export interface HttpSettings {
  /** Default: `off`. */
  bodies?: HttpBodies | undefined;
  /** Bytes of a request body that are kept. Default: 32768. */
  requestBodyLimit?: number | undefined;
  /** Bytes of a response body that are kept. Default: 32768. */
  responseBodyLimit?: number | undefined;
  /** Default: all but the headers. */
  fields?: readonly HttpField[] | undefined;
  /** Which exchanges get a record. Default: `always`. */
  log?: 'always' | 'on-failure' | 'never' | undefined;
  /** The share of exchanges that did not fail which get a record, from 0 to 1. Default: 1. */
  sample?: number | undefined;
  /** Default: by the outcome. */
  level?: LevelSetting | undefined;
  /** What counts as a failure. Default: `5xx`, an error, and an abort before any answer. */
  failure?: readonly (HttpStatus | 'error' | 'aborted')[] | undefined;
  /** An exchange that is open this long gets one warning; 0 for none. Default: 30000. */
  warnAfterMs?: number | undefined;
}

/** Settings for the exchanges that match every condition given. Later rules win. */
export interface HttpRule extends HttpSettings {
  direction?: 'inbound' | 'outbound' | undefined;
  method?: string | readonly string[] | undefined;
  /** `*` and `:name` stand for one segment, `**` for any number. */
  path?: string | readonly string[] | undefined;
  /** A host name, with or without its port. `*` stands for any text. */
  host?: string | readonly string[] | undefined;
  status?: HttpStatus | readonly HttpStatus[] | undefined;
  /** No record and, unless the rule has a `status`, no span. */
  skip?: boolean | undefined;
  /** With `keep` on, the request, or the request or job that makes the call, is always exported. */
  keep?: boolean | undefined;
  /** It is meant to stay open, as a long poll is, and so is neither slow nor hung. */
  staysOpen?: boolean | undefined;
}

/** An exchange as an interceptor sees it. Values are raw; what is not read-only can be changed. */
export interface HttpExchange {
  readonly direction: 'inbound' | 'outbound';
  readonly method: string;
  readonly host: string | undefined;
  readonly path: string;
  readonly query: string | undefined;
  readonly requestHeaders: HttpHeaders;
  bodies: HttpBodies;
  fields: HttpField[];
  requestBodyLimit: number;
  responseBodyLimit: number;
  level: LevelSetting | undefined;
  /** Added to the record and the span, and redacted. */
  attributes: Fields;
  /** Set it to leave the record out. */
  drop: boolean;
  /** Set it to have the story exported, whatever `keep.rate` is. */
  keep: boolean;
}

export interface FinishedHttpExchange extends HttpExchange {
  readonly route: string | undefined;
  readonly status: number | undefined;
  readonly responseHeaders: HttpHeaders;
  readonly durationMs: number;
  readonly errorType: string | undefined;
  readonly error: unknown;
  readonly failed: boolean;
}

/** As a method, so that its parameter may be declared as the framework's own type. */
type UserOfRequest = { idOf(request: object): unknown }['idOf'];

export interface HttpOptions extends HttpSettings {
  /** Media types whose bodies are logged, in place of the text types. `*` stands for any text. */
  bodyTypes?: readonly string[] | undefined;
  /** Bytes that all open exchanges together may keep. Default: 33554432, less in a small heap. */
  bodyBudget?: number | undefined;
  /** Puts logged bodies on the span too. Default: false. */
  bodiesOnSpan?: boolean | undefined;
  /** More headers whose values are shown. */
  allowHeaders?: readonly string[] | undefined;
  /** Addresses and ranges of proxies whose forwarding headers are believed, or a count of hops. */
  trustedProxies?: readonly string[] | number | undefined;
  /**
   * Adds `user.id` to an inbound request's span and record. `true` takes `id` or `sub` of `request.user`.
   * A function gets the framework's request, or Koa's or Hono's context, and returns the ID.
   */
  user?: boolean | UserOfRequest | undefined;
  /** `separate` adds a record at the start of each exchange. Default: `combined`. */
  records?: 'combined' | 'separate' | undefined;
  rules?: readonly HttpRule[] | undefined;
  /** Called when an exchange starts. */
  onRequest?:
    | ((exchange: HttpExchange) => void)
    | readonly ((exchange: HttpExchange) => void)[]
    | undefined;
  /** Called when an exchange has ended. */
  onResponse?:
    | ((exchange: FinishedHttpExchange) => void)
    | readonly ((exchange: FinishedHttpExchange) => void)[]
    | undefined;
}
