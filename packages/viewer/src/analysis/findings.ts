/** Patterns in the calls that each request or job of a story made. */
import type { Finding, StorySpan } from '../model.js';
import { clipped, counted, duration, percent, toMicroseconds } from './format.js';
import { httpStatusOf, type Operation, operationOf, shapeOf, textAt } from './operation.js';
import { startsUnit } from './unit.js';

const MIN_REPEATS = 5;
const MIN_IN_SEQUENCE = 3;
/** Less than this is not worth anyone's work. */
const MIN_SEQUENCE_MS = 20;
/** Starts are often rounded to the millisecond, so calls in sequence can seem to overlap. */
const CLOCK_SLACK_MS = 1;
const MIN_POOL_WAIT_MS = 10;
const MAX_FINDINGS = 50;
const MAX_SUBJECT_CHARS = 500;

interface Call {
  span: StorySpan;
  operation: Operation;
}

const endOf = (span: StorySpan) => span.start + span.durationMs;
const follows = (next: StorySpan, end: number) => next.start >= end - CLOCK_SLACK_MS;
const totalMs = (spans: StorySpan[]) => spans.reduce((sum, span) => sum + span.durationMs, 0);

export function groupsOf<Item>(items: Item[], keyOf: (item: Item) => unknown): [Item, ...Item[]][] {
  const groups = new Map<unknown, [Item, ...Item[]]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) {
      groups.set(key, [item]);
    }
  }
  return [...groups.values()];
}

function finding(kind: Finding['kind'], spans: StorySpan[], subject: string, message: string) {
  return {
    kind,
    count: spans.length,
    durationMs: toMicroseconds(totalMs(spans)),
    service: spans[0]?.service ?? '',
    subject: clipped(subject, MAX_SUBJECT_CHARS),
    message,
    spanIds: spans.map(({ spanId }) => spanId),
  };
}

function callOf(span: StorySpan): Call | undefined {
  const operation = operationOf(span.attributes, span.name);
  const isOutgoing = span.kind === 'client' || span.kind === 'producer';
  return operation && (isOutgoing || operation.type === 'database')
    ? { span, operation }
    : undefined;
}

/**
 * Of a call inside a call, as with an ORM over its driver, only the inner one counts.
 * A caller that has no span here, as it is still running or only a scope, is known by a key.
 */
function callsByCaller(spans: StorySpan[]): Map<StorySpan | string, Set<Call>> {
  const callers = new Map<StorySpan | string, Set<Call>>();
  const path: { caller: StorySpan | string; call: Call | undefined }[] = [];
  for (const span of spans) {
    const call = callOf(span);
    const parent = startsUnit(span) ? undefined : path[span.depth - 1];
    const isCaller = startsUnit(span) && !call;
    const caller = parent?.caller ?? (isCaller ? span : `${span.service} ${span.parentSpanId}`);
    if (call) {
      const calls = callers.get(caller) ?? new Set();
      calls.delete(parent?.call as Call);
      callers.set(caller, calls.add(call));
    }
    path[span.depth] = { caller, call: call ?? parent?.call };
  }
  return callers;
}

const resendsOf = (span: StorySpan) => Number(span.attributes['http.request.resend_count']) || 0;

const wasRefused = ({ failed, attributes }: StorySpan) =>
  failed || /^(?:408|429)$/.test(httpStatusOf(attributes) ?? '');

/** A redirect is counted as a resend too, but is no retry. */
function isRetryOf(span: StorySpan, earlier: StorySpan): boolean {
  const wasRedirected = httpStatusOf(earlier.attributes)?.startsWith('3');
  return (
    follows(span, endOf(earlier)) &&
    (wasRefused(earlier) || (resendsOf(span) > resendsOf(earlier) && !wasRedirected))
  );
}

/** @param same Spans of one and the same call or message, in the order of their start. */
function retriesIn(same: StorySpan[], subject: string): Finding[] {
  const runs: StorySpan[][] = [];
  for (const span of same) {
    const run = runs.at(-1);
    if (run && isRetryOf(span, run.at(-1) as StorySpan)) {
      run.push(span);
    } else {
      runs.push([span]);
    }
  }
  return runs
    .filter((run) => run.length > 1)
    .map((run) => {
      const [first, last] = [run[0], run.at(-1)] as [StorySpan, StorySpan];
      const over = duration(endOf(last) - first.start);
      const end = wasRefused(last) ? 'failed' : 'succeeded';
      return finding('retry', run, subject, `Tried ${run.length} times over ${over}, and ${end}`);
    });
}

function repeatsIn(calls: Call[]): Finding[] {
  return groupsOf(calls, ({ operation }) => `${operation.system} ${shapeOf(operation)}`)
    .filter((same) => same.length >= MIN_REPEATS)
    .map((same) => {
      const spans = same.map(({ span }) => span);
      const what = same[0].operation.type === 'database' ? 'query ran' : 'call was made';
      const message = `The same ${what} ${spans.length} times, ${duration(totalMs(spans))} in all`;
      return finding('repeated-call', spans, shapeOf(same[0].operation), message);
    });
}

function sequenceIn(unit: StorySpan, calls: Call[]): Finding[] {
  let busyUntil = 0;
  const alone = calls
    // Each turn of a model or its tools needs the one before.
    .filter(({ operation }) => operation.type !== 'model')
    .map(({ span }) => span)
    .filter((span, index, all) => {
      const next = all[index + 1];
      const isAlone = follows(span, busyUntil) && (!next || follows(next, endOf(span)));
      busyUntil = Math.max(busyUntil, endOf(span));
      return isAlone && follows(unit, endOf(span) - unit.durationMs);
    });
  const total = totalMs(alone);
  if (alone.length < MIN_IN_SEQUENCE || total < MIN_SEQUENCE_MS || total <= unit.durationMs / 2) {
    return [];
  }
  const share = percent(Math.min(1, Math.round((100 * total) / unit.durationMs) / 100));
  const message = `${alone.length} calls, one after another, took ${share} of the time`;
  return [finding('sequential-calls', alone, unit.name, message)];
}

const poolWaitOf = (span: StorySpan) => Number(span.attributes['db.client.connection.wait_ms']);

function poolWaitsIn(spans: StorySpan[]): Finding[] {
  const waiting = spans.filter((span) => poolWaitOf(span) > 0);
  return groupsOf(waiting, ({ service }) => service).flatMap((same) => {
    const waitedMs = toMicroseconds(same.reduce((sum, span) => sum + poolWaitOf(span), 0));
    const longest = same.reduce((a, b) => (poolWaitOf(b) > poolWaitOf(a) ? b : a));
    const subject = operationOf(longest.attributes, longest.name)?.text ?? longest.name;
    const message = `${counted(same.length, 'call')} waited ${duration(waitedMs)} for a connection from the pool`;
    const found = { ...finding('pool-wait', same, subject, message), durationMs: waitedMs };
    return waitedMs < MIN_POOL_WAIT_MS ? [] : [found];
  });
}

function findingsIn([caller, made]: [StorySpan | string, Set<Call>]): Finding[] {
  const calls = [...made].sort((a, b) => a.span.start - b.span.start);
  const retries = groupsOf(calls, ({ operation }) => operation.text).flatMap((same) =>
    retriesIn(
      same.map(({ span }) => span),
      same[0].operation.text,
    ),
  );
  // A retry has to wait for the attempt before it, and is not the app asking twice.
  const again = new Set(retries.flatMap(({ spanIds }) => spanIds.slice(1)));
  const firstTries = calls.filter(({ span }) => !again.has(span.spanId));
  const sequence = typeof caller === 'string' ? [] : sequenceIn(caller, firstTries);
  return [...repeatsIn(firstTries), ...retries, ...sequence];
}

function allFindings(spans: StorySpan[]): Finding[] {
  const messageOf = ({ service, name, attributes, parentSpanId }: StorySpan) => {
    // A broker's message that has no ID is known by the span that sent it.
    const sender = 'messaging.system' in attributes ? parentSpanId : undefined;
    const id = textAt(attributes, 'messaging.message.id') ?? sender;
    return id && `${service} ${name} ${id}`;
  };
  const deliveries = spans
    .filter((span) => span.kind === 'consumer' && messageOf(span))
    .sort((a, b) => a.start - b.start);
  return [
    ...[...callsByCaller(spans)].flatMap(findingsIn),
    ...groupsOf(deliveries, messageOf).flatMap((same) => retriesIn(same, same[0].name)),
    ...poolWaitsIn(spans),
  ];
}

/** The IDs of the attempts that a later one made good. */
export function retriedSpans(spans: StorySpan[]): Set<string> {
  const refused = new Set(spans.filter(wasRefused).map(({ spanId }) => spanId));
  return new Set(
    allFindings(spans)
      .filter(({ kind, spanIds }) => kind === 'retry' && !refused.has(spanIds.at(-1) as string))
      .flatMap(({ spanIds }) => spanIds.slice(0, -1)),
  );
}

/**
 * The costliest first within each kind.
 * @param spans Depth first.
 */
export function findingsOf(spans: StorySpan[]): Finding[] {
  return allFindings(spans)
    .sort((a, b) => b.durationMs - a.durationMs)
    .slice(0, MAX_FINDINGS)
    .sort((a, b) => a.kind.localeCompare(b.kind));
}
