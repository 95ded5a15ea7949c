/** A span as a team's own processors get it: what they read is redacted, and what they set is passed on. */
import { type Context, createTraceState, type SpanContext } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace';
import { type AttributeLimits, type SafeSpan, withFewerAttributes } from '@org/telemetry-export';
import { guarded } from '@org/telemetry-logger';
import type { SafeFields, SafeValue } from '@org/telemetry-redact';
import { safeCopyOf } from '../tracing/exceptions.js';
import type { LiveSpan } from '../tracing/lean-span.js';

interface FeedOptions {
  resourceOf(span: ReadableSpan): Resource;
  limits: AttributeLimits;
}

const FAILURE = 'a span processor failed';
const SETTERS = [
  'setAttribute',
  'setAttributes',
  'addEvent',
  'addLink',
  'addLinks',
  'setStatus',
  'updateName',
  'recordException',
  'end',
] as const;
const SENSITIVE = ['name', 'status', 'attributes', 'events', 'links'] as const;
const HARMLESS = [
  'kind',
  'parentSpanContext',
  'startTime',
  'endTime',
  'duration',
  'ended',
  'instrumentationScope',
  'droppedAttributesCount',
  'droppedEventsCount',
  'droppedLinksCount',
] as const;

/** A copy, since processors change what they get. */
function cut(attributes: SafeFields, chars: number): SafeFields {
  const short = (value: SafeValue): SafeValue =>
    typeof value === 'string'
      ? value.slice(0, chars)
      : Array.isArray(value)
        ? value.map(short)
        : value;
  return Object.fromEntries(Object.entries(attributes).map(([key, value]) => [key, short(value)]));
}

function contextOf({
  traceId,
  spanId,
  traceFlags,
  traceState,
}: SafeSpan | SafeSpan['links'][0]): SpanContext {
  return {
    traceId,
    spanId,
    traceFlags,
    ...(traceState && { traceState: createTraceState(traceState) }),
  };
}

function sensitiveParts(whole: SafeSpan, { count, valueChars }: AttributeLimits) {
  const { name, status, attributes, correlationId, events, links, dropped } = withFewerAttributes(
    whole,
    count,
  );
  return {
    name,
    status: status.message === undefined ? { code: status.code } : { ...status },
    attributes: {
      ...(correlationId !== undefined && { correlation_id: correlationId }),
      ...cut(attributes, valueChars),
    },
    droppedAttributesCount: dropped.attributes,
    events: events.map((event) => ({
      name: event.name,
      time: event.time,
      attributes: cut(event.attributes, valueChars),
      droppedAttributesCount: event.droppedAttributes ?? 0,
    })),
    links: links.map((link) => ({
      context: { ...contextOf(link), isRemote: link.isRemote ?? false },
      attributes: cut(link.attributes, valueChars),
      droppedAttributesCount: link.droppedAttributes ?? 0,
    })),
  };
}

/** One object from the start to the end, since processors keep their state under it. */
class RedactedSpan {
  readonly #span: LiveSpan;
  readonly #limits: AttributeLimits;
  readonly resource: Resource;

  constructor(span: LiveSpan, { resourceOf, limits }: FeedOptions) {
    this.#span = span;
    this.#limits = limits;
    this.resource = resourceOf(span);
  }

  static {
    const { prototype } = RedactedSpan;
    for (const name of SETTERS) {
      function value(this: RedactedSpan, ...args: unknown[]) {
        Reflect.apply(this.#span[name], this.#span, args);
        return this;
      }
      Object.defineProperty(prototype, name, { value, writable: true });
    }
    for (const name of HARMLESS) {
      Object.defineProperty(prototype, name, {
        get(this: RedactedSpan) {
          return this.#span[name];
        },
      });
    }
    for (const name of SENSITIVE) {
      Object.defineProperty(prototype, name, {
        get(this: RedactedSpan) {
          return sensitiveParts(safeCopyOf(this.#span), this.#limits)[name];
        },
      });
    }
  }

  spanContext() {
    return this.#span.spanContext();
  }

  isRecording(): boolean {
    return this.#span.isRecording();
  }

  /** From now on it is plain data, which can be spread and changed as the SDK's own spans can. */
  static settle(view: RedactedSpan, safe: SafeSpan): void {
    const span = view.#span;
    const context = contextOf(safe);
    const parts = {
      ...Object.fromEntries(HARMLESS.map((name) => [name, span[name]])),
      ...sensitiveParts(safe, view.#limits),
      spanContext: () => context,
    };
    Object.defineProperties(view, Object.getOwnPropertyDescriptors(parts));
  }
}

export const isRedacted = (span: object): boolean => span instanceof RedactedSpan;

/** Takes spans to `processors`. One that throws is reported, and the others go on. */
export class TeamProcessors {
  readonly #views = new WeakMap<object, RedactedSpan>();

  constructor(
    readonly processors: SpanProcessor[],
    readonly options: FeedOptions,
  ) {}

  start(span: LiveSpan, context: Context): void {
    this.#each(span, (processor, view) => processor.onStart?.(view, context));
  }

  ending(span: LiveSpan): void {
    this.#each(span, (processor, view) => processor.onEnding?.(view));
  }

  end(span: LiveSpan, safe: SafeSpan): void {
    RedactedSpan.settle(this.#viewOf(span), safe);
    this.#each(span, (processor, view) => processor.onEnd(view));
    this.#views.delete(span);
  }

  #each(span: LiveSpan, call: (processor: SpanProcessor, view: LiveSpan) => void): void {
    const view = this.#viewOf(span) as unknown as LiveSpan;
    for (const processor of this.processors) {
      guarded(FAILURE, () => call(processor, view));
    }
  }

  #viewOf(span: LiveSpan): RedactedSpan {
    const view = this.#views.get(span) ?? new RedactedSpan(span, this.options);
    this.#views.set(span, view);
    return view;
  }
}
