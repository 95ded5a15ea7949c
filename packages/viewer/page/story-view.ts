/** One story: a waterfall of its spans, with each record under its span. */
import type { Story, StoryRecord, StorySpan } from '../src/model.js';
import { detailsOf } from './details.js';
import { button, element, expandable } from './dom.js';
import { clockTime, colorOf, duration, serviceLabel } from './format.js';
import { recordLine } from './record-line.js';
import { linkTo, route } from './route.js';

const LINES_AT_A_TIME = 400;
const MAX_INDENT_LEVELS = 12;

type Line = { depth: number; key: string } & ({ span: StorySpan } | { record: StoryRecord });

let shown = { id: '', lines: LINES_AT_A_TIME, open: new Set<string>(), seen: new Set<string>() };

export function storyView(story: Story, redraw: () => void): HTMLElement[] {
  if (shown.id !== story.id) {
    shown = { id: story.id, lines: LINES_AT_A_TIME, open: new Set(), seen: new Set() };
  }
  const lines = linesOf(story);
  // The first error is what the reader has come for, so it starts open.
  const error = lines.find(
    (line) => 'record' in line && 'exception.stacktrace' in line.record.attributes,
  );
  if (error && !shown.seen.has(error.key)) {
    shown.seen.add(error.key);
    shown.open.add(error.key);
  }
  const rows = lines.slice(0, shown.lines).map((line) => {
    const row = 'span' in line ? spanLine(line.span, story) : logLine(line.record, line.key, story);
    row.style.setProperty('--depth', String(Math.min(line.depth, MAX_INDENT_LEVELS)));
    return row;
  });
  const showMore = () => {
    shown.lines += LINES_AT_A_TIME;
    redraw();
  };
  const more =
    lines.length > rows.length
      ? [button(`Show more (${lines.length - rows.length} left)`, showMore, 'more')]
      : [];
  return [heading(story), ...rows, ...more];
}

/** A span, then its records and its children by time, so that the story reads in order. */
function linesOf(story: Story): Line[] {
  const lines: Line[] = [];
  const open: { records: StoryRecord[]; next: number; depth: number }[] = [
    { records: story.records, next: 0, depth: 0 },
  ];
  function writeUntil(time: number): void {
    const level = open.at(-1);
    for (
      let record = level?.records[level.next];
      level && record && record.time <= time;
      record = level.records[++level.next]
    ) {
      lines.push({
        record,
        depth: level.depth,
        key: `${record.spanId}/${record.attributes['log.record.uid'] ?? level.next}`,
      });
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

function heading(story: Story): HTMLElement {
  const records = story.spans.reduce(
    (count, span) => count + span.records.length,
    story.records.length,
  );
  const facts = [
    clockTime(story.start),
    duration(story.durationMs),
    `${story.spans.length} spans`,
    `${records} records`,
  ];
  const json = element('a', '', 'JSON');
  json.href = `api/correlations/${encodeURIComponent(story.id)}`;
  const close = element('a', 'close', 'Close');
  close.href = linkTo({ story: '', span: '' });
  return element(
    'div',
    'heading',
    element(
      'h2',
      '',
      story.spans[0]?.name ?? 'Records',
      story.failed && element('span', 'status failed', 'failed'),
    ),
    close,
    element('p', '', element('code', '', story.id), ` · ${facts.join(' · ')} · `, json),
  );
}

function spanLine(span: StorySpan, story: Story): HTMLElement {
  const share = (milliseconds: number) => `${(100 * milliseconds) / (story.durationMs || 1)}%`;
  const bar = element('span', `bar ${span.failed ? 'failed' : colorOf(span.service)}`);
  bar.style.left = share(span.start - story.start);
  bar.style.width = share(span.durationMs);
  const target = span.kind === 'client' ? span.attributes['url.full'] : undefined;
  const summary = element(
    'summary',
    'span',
    element(
      'span',
      'name',
      serviceLabel(span.service),
      element('strong', span.failed ? 'failed' : '', span.name),
      target !== undefined && element('span', 'category', String(target)),
    ),
    element('span', 'track', bar),
    element('span', 'duration', duration(span.durationMs)),
  );
  summary.ariaCurrent = String(route().get('span') === span.spanId);
  return expandable(span.spanId, shown.open, summary, () =>
    element(
      'div',
      '',
      detailsOf(span.attributes, {
        kind: span.kind,
        status: span.statusMessage,
        trace_id: span.traceId,
        span_id: span.spanId,
      }),
      ...span.events.map((event) =>
        detailsOf(event.attributes, {
          event: event.name,
          at: `+${duration(event.time - story.start)}`,
        }),
      ),
    ),
  );
}

function logLine(record: StoryRecord, key: string, story: Story): HTMLElement {
  const line = recordLine(record, key, shown.open, [
    element('time', '', `+${duration(record.time - story.start)}`),
  ]);
  line.className = colorOf(record.service);
  return line;
}
