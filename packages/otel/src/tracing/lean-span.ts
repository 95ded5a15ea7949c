/**
 * Our own spans get their attributes redacted and all at once, so they need none of the checks and
 * copies that upstream's tracer makes for each span. One that the app adds to gets one of upstream's
 * beside it, which takes what is added with upstream's checks and limits.
 */
import {
  type Attributes,
  type Context,
  type HrTime,
  isSpanContextValid,
  type Link,
  ROOT_CONTEXT,
  type Span,
  type SpanContext,
  type SpanKind,
  type SpanStatus,
  SpanStatusCode,
  type TimeInput,
  TraceFlags,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import { hrTimeDuration, isTracingSuppressed, timeInputToHrTime } from '@opentelemetry/core';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace';
import { HAS_VALID_IDS, now } from '@org/telemetry-scope';
import type { SpanSubject } from '@org/telemetry-work';
import { idGenerator } from './ids.js';

export type LiveSpan = Span & ReadableSpan;

export interface LeanSetup {
  processor: SpanProcessor;
  /** Makes spans that no processor sees. */
  sideTracer: Tracer;
  resource: ReadableSpan['resource'];
  scope: ReadableSpan['instrumentationScope'];
}

const TIME_ORIGIN = performance.timeOrigin;

/** In whole microseconds. Upstream's Zipkin exporter would send a fraction, which Jaeger refuses. */
export function hrTimeOf(milliseconds: number): HrTime {
  const seconds = Math.floor(milliseconds / 1000);
  return [seconds, Math.min(Math.round((milliseconds - seconds * 1000) * 1000), 999_999) * 1000];
}

class LeanSpan implements Span, ReadableSpan {
  status: SpanStatus = { code: SpanStatusCode.UNSET };
  attributes: Attributes = {};
  events: ReadableSpan['events'] = [];
  links: Link[] = [];
  readonly startTime: HrTime;
  endTime: HrTime;
  ended = false;
  droppedAttributesCount = 0;
  droppedEventsCount = 0;
  droppedLinksCount = 0;
  readonly #setup: LeanSetup;
  readonly #context: SpanContext;
  #side: LiveSpan | undefined;

  constructor(
    setup: LeanSetup,
    public name: string,
    readonly kind: SpanKind,
    startedAt: number,
    readonly parentSpanContext: SpanContext | undefined,
  ) {
    this.#setup = setup;
    this.startTime = hrTimeOf(startedAt);
    this.endTime = this.startTime;
    this.#context = {
      traceId: parentSpanContext?.traceId ?? idGenerator.generateTraceId(),
      spanId: idGenerator.generateSpanId(),
      traceFlags: TraceFlags.SAMPLED,
      traceState: parentSpanContext?.traceState,
    };
  }

  get [HAS_VALID_IDS]() {
    return true;
  }

  get resource() {
    return this.#setup.resource;
  }

  get instrumentationScope() {
    return this.#setup.scope;
  }

  get duration(): HrTime {
    return hrTimeDuration(this.startTime, this.endTime);
  }

  spanContext(): SpanContext {
    return this.#context;
  }

  isRecording(): boolean {
    return !this.ended;
  }

  updateName(name: string): this {
    this.name = this.ended ? this.name : name;
    return this;
  }

  setStatus(status: SpanStatus): this {
    return status.code === SpanStatusCode.UNSET
      ? this
      : this.#add((side) => side.setStatus(status));
  }

  setAttribute(...args: Parameters<Span['setAttribute']>): this {
    return this.#add((side) => side.setAttribute(...args));
  }

  setAttributes(attributes: Attributes): this {
    return this.#add((side) => side.setAttributes(attributes));
  }

  addEvent(...args: Parameters<Span['addEvent']>): this {
    return this.#add((side) => side.addEvent(...args));
  }

  addLink(link: Link): this {
    return this.#add((side) => side.addLink(link));
  }

  addLinks(links: Link[]): this {
    return this.#add((side) => side.addLinks(links));
  }

  recordException(...args: Parameters<Span['recordException']>): void {
    this.#add((side) => side.recordException(...args));
  }

  end(time: TimeInput = now()): void {
    if (!this.ended) {
      const isSinceEpoch = typeof time === 'number' && time > TIME_ORIGIN;
      const end = isSinceEpoch ? hrTimeOf(time) : timeInputToHrTime(time);
      const start = this.startTime;
      this.endTime = (end[0] - start[0] || end[1] - start[1]) > 0 ? end : start;
      this.ended = true;
      this.#side = undefined;
      this.#setup.processor.onEnd(this);
    }
  }

  #add(change: (side: Span) => void): this {
    if (!this.ended) {
      this.#side ??= this.#setup.sideTracer.startSpan('', {}, ROOT_CONTEXT) as LiveSpan;
      const side = this.#side;
      change(side);
      this.status = side.status;
      this.attributes = side.attributes;
      this.events = side.events;
      this.links = side.links;
      this.droppedAttributesCount = side.droppedAttributesCount;
      this.droppedEventsCount = side.droppedEventsCount;
      this.droppedLinksCount = side.droppedLinksCount;
    }
    return this;
  }
}

/** Undefined where the default sampler would leave the span out. */
export function startLeanSpan(
  setup: LeanSetup,
  name: string,
  { kind, startedAt }: SpanSubject,
  context: Context,
): Span | undefined {
  const above = trace.getSpan(context);
  const parent = above?.spanContext();
  const isSampled =
    !parent ||
    above instanceof LeanSpan ||
    (parent.traceFlags & TraceFlags.SAMPLED && isSpanContextValid(parent));
  if (!isSampled || isTracingSuppressed(context)) {
    return undefined;
  }
  const span = new LeanSpan(setup, name, kind.spanKind, startedAt, parent);
  setup.processor.onStart(span, context);
  return span;
}
