import { randomBytes } from 'node:crypto';
import { type Context, type Span, SpanKind, TraceFlags, trace } from '@opentelemetry/api';
import { guarded } from '@org/telemetry-logger';
import { now, type Place, runInContext, stopwatch, Unit } from '@org/telemetry-scope';
import { BodyTap } from './body/tap.js';
import { recordEnd, recordStart } from './exchange-record.js';
import { forget, watch } from './hang-watch.js';
import { type HeaderSource, NO_HEADERS } from './headers.js';
import { type Decisions, intercept } from './interceptors.js';
import type { Breakdown } from './outcome.js';
import { statusMatches } from './patterns.js';
import type { Plan, Rule, Settings, Target } from './settings.js';

export interface ExchangeStart {
  direction: 'inbound' | 'outbound';
  method: string;
  scheme: string;
  host: string | undefined;
  port: number | undefined;
  /** The request target: path and query. */
  url: string;
  requestHeaders: HeaderSource;
}

const KNOWN_METHODS = new Set(
  'GET HEAD POST PUT DELETE CONNECT OPTIONS TRACE PATCH QUERY'.split(' '),
);
const NO_RULES: Rule[] = [];

/** One request and its response. A transport fills it in; it ends in one span and one record. */
export class Exchange implements Target {
  readonly direction: 'inbound' | 'outbound';
  readonly isInbound: boolean;
  readonly method: string;
  /** `_OTHER` for an unknown method, so that clients cannot make up span names. */
  readonly knownMethod: string;
  readonly scheme: string;
  readonly host: string | undefined;
  readonly port: number | undefined;
  readonly path: string;
  readonly query: string | undefined;
  readonly startedAt = now();
  readonly elapsed = stopwatch();
  readonly requestBody: BodyTap;
  readonly responseBody: BodyTap;
  readonly requestHeaders: HeaderSource;
  responseHeaders = NO_HEADERS;

  route: string | undefined;
  status: number | undefined;
  protocolVersion: string | undefined;
  peerAddress: string | undefined;
  peerPort: number | undefined;
  clientAddress: string | undefined;
  /** For each Express mount path that it has passed, such as `/users/42`, its template. */
  mounts: Map<string, string> | undefined;
  /** What a framework's handler threw. */
  thrown: unknown;

  plan: Plan;
  decisions: Decisions | undefined;
  span: Span | undefined;
  /** The context of its records, with its span in it. */
  context!: Context;
  /** Inbound only. */
  unit: Unit | undefined;
  isFinished = false;
  /** Its place among the exchanges that may hang. */
  watched: Place<Exchange> | undefined;

  /** Ends it at a crash. An outbound one is no unit of work, and has this for that alone. */
  readonly lifetime = new Unit(() => this.finish({ type: 'interrupted' }));
  readonly #rules: Rule[];

  constructor(
    readonly settings: Settings,
    start: ExchangeStart,
  ) {
    this.direction = start.direction;
    this.isInbound = start.direction === 'inbound';
    this.method = start.method;
    this.knownMethod = KNOWN_METHODS.has(start.method) ? start.method : '_OTHER';
    this.scheme = start.scheme;
    this.host = start.host;
    this.port = start.port;
    this.requestHeaders = start.requestHeaders;
    const mark = start.url.indexOf('?');
    this.path = mark < 0 ? start.url : start.url.slice(0, mark);
    this.query = mark < 0 ? undefined : start.url.slice(mark + 1);
    this.#rules =
      settings.rules.length > 0 ? settings.rules.filter((rule) => rule.matches(this)) : NO_RULES;
    this.plan = this.#planFor(undefined);
    this.requestBody = new BodyTap(settings, this.requestHeaders);
    this.responseBody = new BodyTap(settings, NO_HEADERS);
  }

  /** Starts the span under `parent`, and decides what to capture. */
  begin(parent: Context): void {
    // A skipped call has nothing under it, and passes its caller's span on as it is.
    const standIn = () => (this.isInbound ? unsampledSpan(parent) : undefined);
    this.span = this.plan.skip ? standIn() : this.#startSpan(parent);
    this.context = this.span ? trace.setSpan(parent, this.span) : parent;
    if (this.plan.skip && !this.#rules.some((rule) => rule.changes.skip === false)) {
      return;
    }
    if (this.settings.options.onRequest) {
      runInContext(this.context, () => intercept('onRequest', this, {}));
    }
    this.#startCapture();
    watch(this);
    if (this.settings.options.records === 'separate') {
      recordStart(this);
    }
  }

  /** Notes that the status and the headers have been sent or received. */
  setResponse(status: number | undefined, headers: HeaderSource): void {
    this.status = status;
    this.responseHeaders = headers;
    this.responseBody.headers = headers;
    this.responseBody.isBodiless = this.method === 'HEAD' || status === 204 || status === 304;
  }

  /** Ends the span and emits the record, the first time only. Never throws. */
  finish(breakdown?: Breakdown): void {
    if (this.isFinished) {
      return;
    }
    this.isFinished = true;
    const durationMs = this.elapsed();
    forget(this);
    this.plan = this.#planFor(this.status);
    guarded('an HTTP exchange could not be recorded', () =>
      runInContext(this.context, () => recordEnd(this, breakdown, durationMs)),
    );
    this.lifetime.close();
    this.requestBody.release();
    this.responseBody.release();
    this.span?.end(this.startedAt + durationMs);
  }

  #startSpan(parent: Context): Span | undefined {
    const name = this.knownMethod === '_OTHER' ? 'HTTP' : this.method;
    const kind = this.isInbound ? SpanKind.SERVER : SpanKind.CLIENT;
    return this.settings.tracer?.startSpan(name, { kind, startTime: this.startedAt }, parent);
  }

  #planFor(status: number | undefined): Plan {
    let plan = this.settings.plan;
    for (const { statuses, changes } of this.#rules) {
      if (statuses.length === 0 || statusMatches(statuses, status)) {
        plan = { ...plan, ...changes };
      }
    }
    return this.decisions ? { ...plan, ...this.decisions.plan } : plan;
  }

  /** A rule that waits for the status may still want the bodies, so they are kept for it too. */
  #startCapture(): void {
    let possible = this.plan;
    this.#keepFor(possible);
    for (const { statuses, changes } of this.#rules) {
      if (statuses.length > 0) {
        this.#keepFor({ ...this.plan, ...changes, ...this.decisions?.plan });
        possible = { ...possible, ...changes };
        this.#keepFor({ ...possible, ...this.decisions?.plan });
      }
    }
  }

  #keepFor({ bodies, fields, requestBodyLimit, responseBodyLimit }: Plan): void {
    if (bodies !== 'off') {
      this.requestBody.keepUpTo(fields.includes('requestBody') ? requestBodyLimit : 0);
      this.responseBody.keepUpTo(fields.includes('responseBody') ? responseBodyLimit : 0);
    }
  }
}

/** Stands in for a skipped exchange's span, so that the spans under it are left out too. */
function unsampledSpan(parent: Context): Span {
  return trace.wrapSpanContext({
    traceId: randomBytes(16).toString('hex'),
    spanId: randomBytes(8).toString('hex'),
    ...trace.getSpanContext(parent),
    traceFlags: TraceFlags.NONE,
    isRemote: false,
  });
}
