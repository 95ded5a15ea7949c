/** The steps that every exchange takes, whatever its transport. */
import { type Context, type Span, SpanKind, TraceFlags, trace } from '@opentelemetry/api';
import { guarded, openStory, pipeline, storyIn } from '@org/telemetry-logger';
import type { SafeFields } from '@org/telemetry-redact';
import { noteUnitEnd, randomHex, runInContext, Unit } from '@org/telemetry-scope';
import type { Plan } from '../settings.js';
import { attributesOf } from './attributes.js';
import type { Exchange } from './exchange.js';
import { forget, watch } from './hang-watch.js';
import { intercept } from './interceptors.js';
import { type Breakdown, typeOfError } from './outcome.js';
import { recordEnd, recordStart } from './record.js';
import { claimPassage, type Offer, UpstreamSpan } from './upstream-span.js';

let starting: Exchange | undefined;

/** While an exchange's span is being started: what is known of it. Only a team's own parts ask. */
export function attributesAtStart(): SafeFields | undefined {
  return starting && attributesOf(starting, pipeline.redactor.walk());
}

/** The unit that ends `exchange` if the process ends first. */
export function lifetimeOf(exchange: Exchange): Unit {
  exchange.lifetime ??= new Unit(() => finish(exchange, { type: 'interrupted' }));
  return exchange.lifetime;
}

/** Starts the span under `parent`, and decides what to capture. */
export function begin(exchange: Exchange, parent: Context): void {
  const { plan, settings } = exchange;
  lifetimeOf(exchange);
  // A skipped call has nothing under it, and passes its caller's span on as it is.
  const standIn = () => (exchange.isInbound ? unsampledSpan(parent) : undefined);
  const passage = claimPassage(exchange);
  exchange.span = plan.skip ? standIn() : passage ? undefined : startSpan(exchange, parent);
  exchange.context = exchange.span ? trace.setSpan(parent, exchange.span) : parent;
  if (passage?.offer) {
    adopt(exchange, passage.offer);
  }
  if (exchange.unit) {
    openStory(exchange.unit, exchange.context);
  }
  if (plan.skip && !exchange.rules.some((rule) => rule.changes.skip === false)) {
    return;
  }
  if (settings.options.onRequest) {
    runInContext(exchange.context, () => intercept('onRequest', exchange, {}));
  }
  // A call may end after the request that made it.
  if (!exchange.isInbound) {
    keepIfAsked(exchange);
  }
  startCapture(exchange);
  watch(exchange);
  if (settings.options.records === 'separate' && !(passage && exchange.isInbound)) {
    recordStart(exchange);
  }
}

/** Takes upstream's span, which for an inbound exchange comes after `begin`. */
export function adopt(exchange: Exchange, offer: Offer): void {
  const { plan, settings } = exchange;
  if (!plan.skip) {
    exchange.upstreamSpan = new UpstreamSpan(exchange, offer);
    // Again, since the sample is chosen from the span's trace.
    if (exchange.unit) {
      openStory(exchange.unit, exchange.context);
    }
    if (settings.options.records === 'separate' && exchange.isInbound) {
      recordStart(exchange);
    }
  } else if (settings.tracer) {
    // A span that never ends is never exported.
    offer.span.end = () => {};
  }
}

/** Notes the first error that a framework's handler throws. */
export function noteThrown(exchange: Exchange, error: unknown): void {
  if (!exchange.thrown && !exchange.isFinished && error !== undefined) {
    const copy = pipeline.redactor.walk().error(error);
    exchange.thrown = { error, type: typeOfError(error), copy };
  }
}

/** Notes an error that fails the exchange whatever its status is, as a GraphQL resolver's does. */
export function noteFailure(exchange: Exchange, error: unknown): void {
  noteThrown(exchange, error);
  exchange.hasFailedInside = true;
}

/** Ends the span and emits the record, the first time only. Never throws. */
export function finish(exchange: Exchange, breakdown?: Breakdown): void {
  if (exchange.isFinished) {
    return;
  }
  exchange.isFinished = true;
  const durationMs = exchange.elapsed();
  forget(exchange);
  exchange.plan = exchange.planFor(exchange.status);
  const { upstreamSpan } = exchange;
  const record = () =>
    runInContext(exchange.context, () => recordEnd(exchange, breakdown, durationMs));
  guarded(
    'an HTTP exchange could not be recorded',
    upstreamSpan ? () => upstreamSpan.record(exchange, record) : record,
  );
  keepIfAsked(exchange);
  exchange.release();
  if (!upstreamSpan) {
    exchange.span?.end(exchange.startedAt + durationMs);
  } else if (breakdown?.type === 'interrupted') {
    upstreamSpan.end();
  } else if (breakdown) {
    // Upstream misses the end of some calls that are given up.
    setImmediate(() => upstreamSpan.end());
  }
  if (exchange.isInbound) {
    noteUnitEnd();
  }
}

function keepIfAsked({ plan, context }: Exchange): void {
  if (plan.keep) {
    storyIn(context)?.keep();
  }
}

function startSpan(exchange: Exchange, parent: Context): Span | undefined {
  const name = exchange.knownMethod === '_OTHER' ? 'HTTP' : exchange.method;
  const kind = exchange.isInbound ? SpanKind.SERVER : SpanKind.CLIENT;
  const options = { kind, startTime: exchange.startedAt };
  starting = exchange;
  try {
    return exchange.settings.tracer?.startSpan(name, options, parent);
  } finally {
    starting = undefined;
  }
}

/** A rule that waits for the status may still want the bodies, so they are kept for it too. */
function startCapture(exchange: Exchange): void {
  const { plan, decisions } = exchange;
  let possible = plan;
  keepFor(exchange, possible);
  for (const { statuses, changes } of exchange.rules) {
    if (statuses.length > 0) {
      keepFor(exchange, { ...plan, ...changes, ...decisions?.plan });
      possible = { ...possible, ...changes };
      keepFor(exchange, { ...possible, ...decisions?.plan });
    }
  }
}

function keepFor(
  exchange: Exchange,
  { bodies, fields, requestBodyLimit, responseBodyLimit }: Plan,
): void {
  if (bodies !== 'off') {
    exchange.requestBody.keepUpTo(fields.includes('requestBody') ? requestBodyLimit : 0);
    exchange.responseBody.keepUpTo(fields.includes('responseBody') ? responseBodyLimit : 0);
  }
}

/** Stands in for a skipped exchange's span, so that the spans under it are left out too. */
function unsampledSpan(parent: Context): Span {
  return trace.wrapSpanContext({
    traceId: randomHex(32),
    spanId: randomHex(16),
    ...trace.getSpanContext(parent),
    traceFlags: TraceFlags.NONE,
    isRemote: false,
  });
}
