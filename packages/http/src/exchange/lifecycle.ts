/** The steps that every exchange takes, whatever its transport. */
import { type Context, type Span, TraceFlags, trace } from '@opentelemetry/api';
import { reportFailure } from '@org/telemetry-logger';
import { type Continuation, randomHex, runInContext } from '@org/telemetry-scope';
import { decisionIn, isContinuation, type Outcome, verdictOf, Work } from '@org/telemetry-work';
import type { Plan } from '../settings.js';
import { attributesOf, nameOf } from './attributes.js';
import type { Exchange } from './exchange.js';
import { intercept } from './interceptors.js';
import { type Breakdown, isLetGo, outcomeOf } from './outcome.js';
import { closingRecordOf, kindOf, recordHang, recordStart } from './record.js';
import { claimUpstreamCall, type StartedSpan, UpstreamSpan } from './upstream-span.js';

/** Starts the exchange's work and its span. */
export function startWork(exchange: Exchange, parent: Context | Continuation): void {
  const upstreamCall = claimUpstreamCall(exchange);
  let span: Span | null | undefined;
  if (exchange.plan.skip && isContinuation(parent)) {
    span = unsampledSpan(parent.context);
  } else if (exchange.plan.skip || upstreamCall) {
    // A skipped call passes its caller's span on as it is. Upstream's span is adopted below.
    span = null;
  }
  exchange.work = new Work(exchange.settings.tracker, {
    kind: kindOf(exchange),
    name: exchange.spanName,
    parent,
    attributes: (walk) => attributesOf(exchange, walk),
    span,
    staysOpen: exchange.settings.tracker.storyRules && (() => exchange.staysOpen),
    describe: () => nameOf(exchange),
    onInterrupt: () => finish(exchange, { type: 'interrupted' }),
  });
  if (upstreamCall?.started) {
    adoptUpstreamSpan(exchange, upstreamCall.started);
  }
  exchange.awaitsUpstreamSpan = upstreamCall !== undefined && exchange.isInbound;
}

/** Asks the interceptors, and decides what to capture. */
export function begin(exchange: Exchange): void {
  if (exchange.plan.skip && !exchange.rules.some((rule) => rule.changes.skip === false)) {
    return;
  }
  if (exchange.settings.options.onRequest) {
    runInContext(exchange.context, () => intercept('onRequest', exchange, {}));
  }
  // A call may end after the request that made it.
  if (!exchange.isInbound) {
    keepIfAsked(exchange);
  }
  startCapture(exchange);
  if (exchange.plan.warnAfterMs > 0) {
    exchange.work.setAlarm(exchange.plan.warnAfterMs, () => recordHang(exchange));
  }
  if (!exchange.awaitsUpstreamSpan) {
    recordStart(exchange);
  }
}

/** For an inbound exchange, upstream's span comes only after `begin`. */
export function adoptUpstreamSpan(exchange: Exchange, started: StartedSpan): void {
  if (!exchange.plan.skip) {
    exchange.upstreamSpan = new UpstreamSpan(exchange, started);
    if (exchange.awaitsUpstreamSpan) {
      recordStart(exchange);
    }
  } else if (exchange.settings.tracker.tracer) {
    // A span that never ends is never exported.
    started.span.end = () => {};
  }
}

/** Ends the exchange's work, the first time only. Never throws. */
export function finish(exchange: Exchange, cut?: Breakdown): void {
  if (exchange.isFinished) {
    return;
  }
  exchange.isFinished = true;
  const { work, upstreamSpan } = exchange;
  work.stopClock();
  // This guess counts only if the real one cannot be worked out.
  let outcome: Outcome = { ending: cut || (exchange.status ?? 0) >= 500 ? 'failed' : 'ok' };
  try {
    exchange.plan = exchange.planFor(exchange.status);
    exchange.route ??= upstreamSpan?.route;
    const breakdown = isLetGo(exchange, cut) ? undefined : cut;
    outcome = outcomeOf(exchange, breakdown);
    outcome = exchange.amendOutcome?.(outcome) ?? outcome;
    if (upstreamSpan) {
      upstreamSpan.endWork(cut !== undefined, () => endWork(exchange, breakdown, outcome));
    } else {
      endWork(exchange, breakdown, outcome);
    }
  } catch (error) {
    reportFailure('an HTTP exchange could not be recorded', error);
    // The fault is ours, and must not be blamed on the app's request.
    work.end(outcome, { level: undefined });
  }
  exchange.release();
}

function endWork(exchange: Exchange, breakdown: Breakdown | undefined, outcome: Outcome): void {
  const { work, route, status } = exchange;
  const verdict = verdictOf(outcome, work.kind.spanKind);
  if (exchange.settings.options.onResponse && !exchange.plan.skip) {
    const end = {
      route,
      status,
      responseHeaders: { ...exchange.responseHeaders.all() },
      durationMs: work.elapsed(),
      errorType: breakdown?.type ?? outcome.errorType,
      error: outcome.error,
      failed: verdict.isFailure,
    };
    runInContext(work.context, () => intercept('onResponse', exchange, end));
  }
  keepIfAsked(exchange);
  work.end(outcome, closingRecordOf(exchange, breakdown, outcome, verdict));
}

function keepIfAsked({ plan, context }: Exchange): void {
  if (plan.keep) {
    decisionIn(context)?.keep();
  }
}

/** A rule that waits for the status may still want the bodies, so they are kept for it too. */
function startCapture(exchange: Exchange): void {
  const { plan, decisions } = exchange;
  let possible = plan;
  captureFor(exchange, possible);
  for (const { statuses, changes } of exchange.rules) {
    if (statuses.length > 0) {
      captureFor(exchange, { ...plan, ...changes, ...decisions?.plan });
      possible = { ...possible, ...changes };
      captureFor(exchange, { ...possible, ...decisions?.plan });
    }
  }
}

function captureFor(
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
