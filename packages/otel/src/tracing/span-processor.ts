/** The one way out for every span, whoever has made it: redaction, `keep`, and then the exporters. */
import { channel } from 'node:diagnostics_channel';
import { type Context, SpanStatusCode, TraceFlags } from '@opentelemetry/api';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace';
import type { SafeSpan } from '@org/telemetry-export';
import { reportFailure } from '@org/telemetry-logger';
import { detach, detailsOf, hasFields } from '@org/telemetry-redact';
import { scopeOf } from '@org/telemetry-scope';
import { decisionOfSpan, joinStory, SPAN_START_CHANNEL } from '@org/telemetry-work';
import { safeCopyOf } from './exceptions.js';
import type { LiveSpan } from './lean-span.js';
import { inheritRandomFlag } from './trace-context.js';

const spanStarts = channel(SPAN_START_CHANNEL);

export interface SpanListener {
  /** @param maker The name of its instrumentation scope. */
  onStart(traceId: string, maker: string): void;
  onEnd(span: SafeSpan): void;
}

/** Passes spans to a team's own processors. */
interface SpanFeed {
  start(span: LiveSpan, context: Context): void;
  ending(span: LiveSpan): void;
  end(span: LiveSpan, safe: SafeSpan): void;
}

export class RedactingProcessor implements SpanProcessor {
  feed: SpanFeed | undefined;
  /** A sampler can have a span recorded for processors alone. */
  readonly #send = (safe: SafeSpan) =>
    safe.traceFlags & TraceFlags.SAMPLED && this.listener.onEnd(safe);

  constructor(readonly listener: SpanListener) {}

  onStart(span: LiveSpan, context: Context): void {
    detailsOf(span).correlationId = scopeOf(context)?.correlationId;
    joinStory(span, context);
    const own = span.spanContext();
    inheritRandomFlag(own, context);
    this.listener.onStart(own.traceId, span.instrumentationScope.name);
    spanStarts.publish(span);
    this.feed?.start(span, context);
  }

  onEnding(span: LiveSpan): void {
    this.feed?.ending(span);
  }

  onEnd(span: ReadableSpan): void {
    const { feed } = this;
    const send = feed
      ? (safe: SafeSpan) => {
          this.#send(safe);
          feed.end(span as LiveSpan, safe);
        }
      : this.#send;
    try {
      const decision = decisionOfSpan(span);
      if (decision) {
        const isError = span.status.code === SpanStatusCode.ERROR;
        decision.addSpan(isError, () => safeCopyOf(span), send);
      } else {
        send(safeCopyOf(span));
      }
    } catch (error) {
      reportFailure('a span could not be exported', error);
    }
    empty(span);
  }

  async forceFlush(): Promise<void> {}

  async shutdown(): Promise<void> {}
}

/** A context can keep an ended span forever, and the app's long texts with it. */
function empty(span: ReadableSpan): void {
  const details = detailsOf(span);
  details.attributes = undefined;
  details.error = undefined;
  details.statusMessage = undefined;
  const own = span as { -readonly [Key in keyof ReadableSpan]: ReadableSpan[Key] };
  own.name = detach(String(span.name));
  if (
    hasFields(span.attributes) ||
    span.events.length + span.links.length > 0 ||
    span.status.message
  ) {
    own.attributes = {};
    own.events = [];
    own.links = [];
    own.status = { code: span.status.code };
  }
}
