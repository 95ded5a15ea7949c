import type { ReceivedRecord, ReceivedSpan, StorySpan } from '../model.js';
import { groupsOf } from './findings.js';

export const spanIdentity = ({ traceId, spanId }: Pick<ReceivedRecord, 'traceId' | 'spanId'>) =>
  `${traceId}/${spanId}`;

export const parentIdentity = (span: ReceivedSpan) =>
  spanIdentity({ traceId: span.traceId, spanId: span.parentSpanId });

export function withoutResource<Item extends { resource: unknown }>({
  resource: _,
  ...rest
}: Item) {
  return rest;
}

/** Not recursive, since a sender chooses how deep spans nest, and can even make a cycle. */
export function depthFirst(all: ReceivedSpan[]): StorySpan[] {
  const sorted = all.toSorted((a, b) => a.start - b.start);
  const known = new Set(sorted.map(spanIdentity));
  const children = new Map(
    groupsOf(sorted, parentIdentity).map((same) => [parentIdentity(same[0]), same]),
  );

  const placed = new Map<ReceivedSpan, StorySpan>();
  for (const root of [...sorted.filter((span) => !known.has(parentIdentity(span))), ...sorted]) {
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
