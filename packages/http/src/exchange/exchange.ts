import type { Context, Span } from '@opentelemetry/api';
import type { Fields } from '@org/telemetry-scope';
import type { Outcome, Work } from '@org/telemetry-work';
import { BodyTap } from '../body/tap.js';
import { type HeaderSource, NO_HEADERS } from '../headers.js';
import { statusMatches } from '../patterns.js';
import type { Plan, Rule, Settings, Target } from '../settings.js';
import { splitTarget } from './target.js';

export interface ExchangeStart {
  direction: 'inbound' | 'outbound';
  method: string;
  scheme: string;
  host: string | undefined;
  port: number | undefined;
  /** The request target: path and query, or a whole URL. */
  url: string;
  requestHeaders: HeaderSource;
}

/** What interceptors have decided so far. It wins over the rules. */
interface Decisions {
  plan: Partial<Plan>;
  attributes: Fields;
}

const NO_RULES: Rule[] = [];
const ENGINE_IO_POLL = /(?:^|&)EIO=\d&transport=polling(?:&|$)/;

/** One request and its response. A transport fills it in; it ends in one span and one record. */
export class Exchange implements Target {
  readonly direction: 'inbound' | 'outbound';
  readonly isInbound: boolean;
  readonly method: string;
  /** `_OTHER` for an unknown method, so that clients cannot make up span names. */
  readonly knownMethod: string;
  scheme: string;
  host: string | undefined;
  port: number | undefined;
  path = '';
  query: string | undefined;
  readonly requestBody: BodyTap;
  readonly responseBody: BodyTap;
  requestHeaders: HeaderSource;
  responseHeaders = NO_HEADERS;

  route: string | undefined;
  status: number | undefined;
  protocolVersion: string | undefined;
  peerAddress: string | undefined;
  peerPort: number | undefined;
  clientAddress: string | undefined;
  /** Outbound only: the ID of the span or scope that made it, if any. */
  caller = '';
  /** How many calls came before this one, which redirects or retries them. */
  resendCount = 0;
  /** For a framework's integration, while it works the route out. */
  routing: unknown;
  /** Inbound only: Node's request, and the object that a framework hands to its handlers. */
  nodeRequest: object | undefined;
  appRequest: object | undefined;
  /** What the request is for, where its route does not say: a GraphQL operation. */
  operation: string | undefined;
  /** For an integration that knows the protocol in the bodies, and so more of how it has ended. */
  amendOutcome: ((outcome: Outcome) => Outcome | undefined) | undefined;

  plan: Plan;
  decisions: Decisions | undefined;
  work!: Work;
  /** Set if upstream's instrumentation has made the span. */
  upstreamSpan:
    | {
        route: string | undefined;
        endWork(isBrokenOff: boolean, end: () => void): void;
      }
    | undefined;
  awaitsUpstreamSpan = false;
  isFinished = false;
  hasBodiesOnSpan = false;
  readonly rules: Rule[];

  constructor(
    readonly settings: Settings,
    start: ExchangeStart,
  ) {
    this.direction = start.direction;
    this.isInbound = start.direction === 'inbound';
    this.method = start.method;
    this.knownMethod = settings.knownMethods.has(start.method) ? start.method : '_OTHER';
    this.scheme = start.scheme;
    this.host = start.host;
    this.port = start.port;
    this.requestHeaders = start.requestHeaders;
    this.setTarget(start.url);
    this.rules =
      settings.rules.length > 0 ? settings.rules.filter((rule) => rule.matches(this)) : NO_RULES;
    this.plan = this.planFor(undefined);
    this.requestBody = new BodyTap(settings, this.requestHeaders);
    this.responseBody = new BodyTap(settings, NO_HEADERS);
  }

  get context(): Context {
    return this.work.context;
  }

  get span(): Span | undefined {
    return this.work.span;
  }

  /** Its span's name, before the route is known. */
  get spanName(): string {
    return this.knownMethod === '_OTHER' ? 'HTTP' : this.method;
  }

  /** An event stream, or a long poll: socket.io's, or one that a rule names. */
  get staysOpen(): boolean {
    return (
      this.plan.staysOpen ||
      this.responseHeaders.get('content-type')?.startsWith('text/event-stream') ||
      (this.method === 'GET' && ENGINE_IO_POLL.test(this.query ?? ''))
    );
  }

  setTarget(url: string): void {
    const { origin, path, query } = splitTarget(url);
    this.path = path;
    this.query = query;
    if (origin) {
      this.scheme = origin.scheme;
      this.host = origin.host;
      this.port = origin.port;
    }
  }

  setRequestHeaders(headers: HeaderSource): void {
    this.requestHeaders = headers;
    this.requestBody.headers = headers;
  }

  /** Notes that the status and the headers have been sent or received. */
  setResponse(status: number | undefined, headers: HeaderSource): void {
    this.status = status;
    this.responseHeaders = headers;
    this.responseBody.headers = headers;
    this.responseBody.isBodiless = this.method === 'HEAD' || status === 204 || status === 304;
  }

  planFor(status: number | undefined): Plan {
    let plan = this.settings.plan;
    for (const { statuses, changes } of this.rules) {
      if (statuses.length === 0 || statusMatches(statuses, status)) {
        plan = { ...plan, ...changes };
      }
    }
    return this.decisions ? { ...plan, ...this.decisions.plan } : plan;
  }

  /** An open connection keeps its last context, and so this. From now on it holds nothing large. */
  release(): void {
    this.setRequestHeaders(NO_HEADERS);
    this.setResponse(this.status, NO_HEADERS);
    this.requestBody.release();
    this.responseBody.release();
    this.routing = undefined;
    this.amendOutcome = undefined;
    this.nodeRequest = undefined;
    this.appRequest = undefined;
    this.decisions = undefined;
  }
}
