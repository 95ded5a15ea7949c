/**
 * An item's `body` column, which is part of the file's format. It is an array, with '' for what
 * is absent, so that a search of it finds only what was sent, and not our names for it.
 */
import { type Attributes, isSpan, type Received } from '../model.js';

export interface ItemRow {
  time: number;
  /** Null for a span. */
  level: number | null;
  body: string;
}

export function bodyOf(item: Received): string {
  const { service, category, traceId = '', spanId = '', attributes } = item;
  const own = isSpan(item)
    ? [
        item.kind,
        item.name,
        item.parentSpanId ?? '',
        item.durationMs,
        Number(item.failed),
        item.statusMessage ?? '',
        item.events.map(({ name, time, attributes }) => [name, time, attributes]),
        item.traceState ?? '',
      ]
    : [item.level, item.message, item.eventName ?? ''];
  return JSON.stringify([service, category, traceId, spanId, attributes, ...own]);
}

export const attributesIn = (body: string): Attributes => JSON.parse(body)[4];

export function itemOf({ time, level, body }: ItemRow, resource: Attributes = {}): Received {
  const [service, category, traceId, spanId, attributes, ...own] = JSON.parse(body);
  const id = attributes.correlation_id;
  const correlationId = typeof id === 'string' && id !== '' ? id : undefined;
  const common = { service, resource, category, attributes, correlationId };
  if (level !== null) {
    return {
      ...common,
      time,
      level: own[0],
      message: own[1],
      eventName: own[2] || undefined,
      traceId: traceId || undefined,
      spanId: spanId || undefined,
    };
  }
  const [kind, name, parentSpanId, durationMs, failed, statusMessage, events, traceState] = own;
  return {
    ...common,
    name,
    kind,
    traceId,
    spanId,
    parentSpanId: parentSpanId || undefined,
    start: time,
    durationMs,
    failed: failed === 1,
    statusMessage: statusMessage || undefined,
    events: events.map(([name, time, attributes]: unknown[]) => ({ name, time, attributes })),
    ...(traceState && { traceState }),
  };
}
