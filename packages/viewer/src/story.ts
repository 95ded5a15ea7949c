import type { ReceivedRecord, ReceivedSpan, Story, StorySpan } from './model.js';
import { isRecord, isSpan, type Store, spanIdentity } from './store.js';

export function withoutResource<Item extends { resource: unknown }>({
  resource: _,
  ...rest
}: Item) {
  return rest;
}

/** @param id A correlation ID, or a trace ID for services that have none. */
export function storyOf(store: Store, id: string): Story | undefined {
  const entries = new Set(store.byCorrelation.get(id));
  const isTrace = entries.size === 0;
  const traceIds = isTrace
    ? [id]
    : [...new Set([...entries].flatMap(({ item }) => item.traceId ?? []))];
  // Services on other SDKs are part of the trace, but know no correlation ID.
  for (const entry of traceIds.flatMap((traceId) => [...store.byTrace.get(traceId)])) {
    if (isTrace || entry.item.correlationId === undefined) {
      entries.add(entry);
    }
  }
  if (entries.size === 0) {
    return undefined;
  }

  const records = [...entries]
    .filter(isRecord)
    .map(({ item }) => item)
    .sort((a, b) => a.time - b.time);
  const spans = depthFirst([...entries].filter(isSpan).map(({ item }) => item));
  const byIdentity = new Map(spans.map((span) => [spanIdentity(span), span]));
  const loose: Story['records'] = [];
  for (const record of records) {
    (byIdentity.get(spanIdentity(record))?.records ?? loose).push(
      withoutResource<ReceivedRecord>(record),
    );
  }

  const times = [
    ...records.map(({ time }) => time),
    ...spans.flatMap(({ start, durationMs }) => [start, start + durationMs]),
  ];
  const start = times.reduce((a, b) => Math.min(a, b));
  return {
    id,
    start,
    durationMs: times.reduce((a, b) => Math.max(a, b)) - start,
    failed:
      spans.some(({ failed }) => failed) ||
      records.some(({ level }) => level === 'error' || level === 'fatal'),
    services: [...new Set([...spans, ...records].map(({ service }) => service))],
    traceIds,
    spans,
    records: loose,
  };
}

/** With a stack of its own, since a sender chooses how deep spans nest, and even whether in a ring. */
function depthFirst(all: ReceivedSpan[]): StorySpan[] {
  const sorted = all.toSorted((a, b) => a.start - b.start);
  const known = new Set(sorted.map(spanIdentity));
  const parentOf = (span: ReceivedSpan) =>
    spanIdentity({ traceId: span.traceId, spanId: span.parentSpanId });
  const children = new Map<string, ReceivedSpan[]>();
  for (const span of sorted) {
    const siblings = children.get(parentOf(span)) ?? [];
    children.set(parentOf(span), siblings);
    siblings.push(span);
  }

  const placed = new Map<ReceivedSpan, StorySpan>();
  for (const root of [...sorted.filter((span) => !known.has(parentOf(span))), ...sorted]) {
    const stack = [{ span: root, depth: 0 }];
    for (let next = stack.pop(); next; next = stack.pop()) {
      const { span, depth } = next;
      if (!placed.has(span)) {
        placed.set(span, { ...withoutResource(span), depth, records: [] });
        for (const child of children.get(spanIdentity(span))?.toReversed() ?? []) {
          stack.push({ span: child, depth: depth + 1 });
        }
      }
    }
  }
  return [...placed.values()];
}
