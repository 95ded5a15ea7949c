import { findingsOf } from '../analysis/findings.js';
import {
  type Attributes,
  isSpan,
  type Received,
  type ReceivedRecord,
  type ReceivedSpan,
  type Story,
  type StorySpan,
} from '../model.js';
import { type ItemRow, itemOf } from '../store/body.js';
import type { Store } from '../store/store.js';

export const MAX_STORY_ITEMS = 100_000;
const MAX_STORY_BYTES = 33_554_432;

/** Services on other SDKs are part of the trace, but know no correlation ID. */
const STRANDS_OF_CORRELATION = `
  SELECT id FROM strands WHERE correlation_id = ?1 UNION ALL
  SELECT other.id FROM strands own CROSS JOIN strands other
    ON other.trace_id = own.trace_id AND other.correlation_id = ''
    WHERE own.correlation_id = ?1 AND own.trace_id != ''`;
const STRANDS_OF_TRACE = 'SELECT id FROM strands WHERE trace_id = ?1';

interface StoryItems {
  items: Received[];
  omitted: number;
}

const spanIdentity = ({ traceId, spanId }: Pick<ReceivedRecord, 'traceId' | 'spanId'>) =>
  `${traceId}/${spanId}`;

export function withoutResource<Item extends { resource: unknown }>({
  resource: _,
  ...rest
}: Item) {
  return rest;
}

/**
 * Of a story that is too large: its errors, then its spans, then its earliest records.
 * @param id A correlation ID, or a trace ID for services that have none.
 */
export function storyItems({ db }: Store, id: string): StoryItems | undefined {
  const isCorrelation = db.all('SELECT 1 FROM strands WHERE correlation_id = ? LIMIT 1', id).length;
  const strands = isCorrelation ? STRANDS_OF_CORRELATION : STRANDS_OF_TRACE;
  const [total = 0] = db.column<number>(
    `SELECT count(*) FROM items WHERE strand IN (${strands})`,
    id,
  );
  if (total === 0) {
    return undefined;
  }
  const resources = new Map<number, Attributes>();
  function resourceOf(key: number): Attributes {
    if (!resources.has(key)) {
      const [json] = db.column<string>('SELECT attributes FROM resources WHERE id = ?', key);
      resources.set(key, JSON.parse(json as string));
    }
    return resources.get(key) as Attributes;
  }
  const items: Received[] = [];
  db.each<ItemRow & { resource: number }>(
    `SELECT time, level, body, resource FROM items WHERE id IN (
      SELECT id FROM (
        SELECT id, sum(bytes) OVER (ORDER BY rank, id) - bytes AS before FROM (
          SELECT id, octet_length(body) AS bytes,
            CASE WHEN level >= 4 THEN 0 WHEN level IS NULL THEN 1 ELSE 2 END AS rank
          FROM items WHERE strand IN (${strands}) ORDER BY rank, id LIMIT ${MAX_STORY_ITEMS}))
      WHERE before < ${MAX_STORY_BYTES}) ORDER BY id`,
    [id],
    (row) => items.push(itemOf(row, resourceOf(row.resource))),
  );
  return { items, omitted: total - items.length };
}

export function storyOf(id: string, { items, omitted }: StoryItems): Story {
  const records = items
    .filter((item): item is ReceivedRecord => !isSpan(item))
    .sort((a, b) => a.time - b.time);
  const spans = depthFirst(items.filter(isSpan));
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
    traceIds: [...new Set(items.flatMap(({ traceId }) => traceId ?? []))],
    spans,
    records: loose,
    findings: findingsOf(spans),
    omitted,
  };
}

/** Not recursive, since a sender chooses how deep spans nest, and can even make a cycle. */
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
