import type { Attributes, Story, StoryRecord, StorySpan } from '../model.js';
import { textAt } from './operation.js';

export type Line = { depth: number; key: string } & ({ span: StorySpan } | { record: StoryRecord });

/** A span, then its records and its children by time, so that the story reads in order. */
export function linesOf(story: Story): Line[] {
  const lines: Line[] = [];
  const open: { records: StoryRecord[]; next: number; depth: number }[] = [
    { records: story.records, next: 0, depth: 0 },
  ];
  function writeUntil(time: number): void {
    const level = open.at(-1) as (typeof open)[number];
    let record = level.records[level.next];
    while (record && record.time <= time) {
      const key = `${record.spanId}/${record.attributes['log.record.uid'] ?? level.next}`;
      lines.push({ record, depth: level.depth, key });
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
    lines.push({ span, depth: span.depth, key: span.spanId });
    open.push({ records: span.records, next: 0, depth: span.depth + 1 });
  }
  closeTo(0);
  return lines;
}

export const recordCount = (story: Story) =>
  story.spans.reduce((count, span) => count + span.records.length, story.records.length);

/** An exception's type and message, or '' if there is none. */
export const headlineOf = (attributes: Attributes) =>
  ['exception.type', 'exception.message']
    .flatMap((key) => textAt(attributes, key) ?? [])
    .join(': ');

/** What best says why a story failed: a logged exception, a span's, any error, or the last span to fail. */
export function failureIn(lines: Line[]) {
  const errors = lines.filter((line) => 'record' in line && /error|fatal/.test(line.record.level));
  const failedSpans = lines.filter((line) => 'span' in line && line.span.failed).reverse();
  const all = [...errors, ...failedSpans].map((line) => {
    const item = 'span' in line ? line.span : line.record;
    const sources = 'events' in item ? [item, ...item.events] : [item];
    const thrown = sources.map(({ attributes }) => headlineOf(attributes)).find(Boolean);
    const plain = 'events' in item ? (item.statusMessage ?? item.name) : item.message;
    return { line, service: item.service, text: thrown ?? plain, thrown };
  });
  return all.find(({ thrown }) => thrown) ?? all[0];
}
