import type { Attributes, Story, StoryRecord, StorySpan } from '../model.js';
import { counted } from './format.js';
import { textAt } from './operation.js';

const HASHED_CHARS = 200;

export type Line = { depth: number; key: string } & ({ span: StorySpan } | { record: StoryRecord });

/** It names a record's line, and stays the same while the story grows. */
export function recordKey({ attributes, time, message }: StoryRecord): string {
  let hash = 0;
  for (const character of message.slice(0, HASHED_CHARS)) {
    hash = (Math.imul(hash, 31) + character.charCodeAt(0)) >>> 0;
  }
  return textAt(attributes, 'log.record.uid') ?? `${time}-${hash}`;
}

/** A span, then its records and its children by time, so that the story reads in order. */
export function linesOf(story: Story): Line[] {
  const lines: Line[] = [];
  const open: { records: StoryRecord[]; next: number; depth: number }[] = [
    { records: story.records, next: 0, depth: 0 },
  ];
  const uses = new Map<string, number>();
  function unique(key: string): string {
    const earlier = uses.get(key) ?? 0;
    uses.set(key, earlier + 1);
    return earlier === 0 ? key : `${key}/${earlier}`;
  }
  function writeUntil(time: number): void {
    const level = open.at(-1) as (typeof open)[number];
    let record = level.records[level.next];
    while (record && record.time <= time) {
      lines.push({ record, depth: level.depth, key: unique(recordKey(record)) });
      record = level.records[++level.next];
    }
  }
  function closeTo(depth: number): void {
    for (; open.length > depth; open.pop()) {
      writeUntil(Infinity);
    }
  }
  for (const span of story.spans) {
    closeTo(span.depth + 1);
    writeUntil(span.start);
    lines.push({ span, depth: span.depth, key: unique(span.spanId) });
    open.push({ records: span.records, next: 0, depth: span.depth + 1 });
  }
  closeTo(0);
  return lines;
}

export const recordCount = (story: Story) =>
  story.spans.reduce((count, span) => count + span.records.length, story.records.length);

/** Such as `1,200 input tokens`, for a story with calls to models. An agent's span repeats its calls'. */
export function tokenTotals({ spans }: Story): string[] {
  const calls = spans.filter(
    ({ attributes }) => attributes['gen_ai.operation.name'] !== 'invoke_agent',
  );
  return ['input', 'output'].flatMap((side) => {
    const counts = calls.map(
      ({ attributes }) => Number(attributes[`gen_ai.usage.${side}_tokens`]) || 0,
    );
    const total = counts.reduce((sum, count) => sum + count, 0);
    return total > 0 ? counted(total, `${side} token`) : [];
  });
}

/** An exception's type and message, or '' if there is none. */
export const headlineOf = (attributes: Attributes) =>
  ['exception.type', 'exception.message']
    .flatMap((key) => textAt(attributes, key) ?? [])
    .join(': ');
