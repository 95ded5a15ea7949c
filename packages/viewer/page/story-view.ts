/** One story: a waterfall of its spans, with each record under its span. */
import { clipped, duration } from '../src/analysis/format.js';
import { type Line, linesOf } from '../src/analysis/lines.js';
import { operationOf, textAt } from '../src/analysis/operation.js';
import type { Finding, Story, StoryRecord, StorySpan } from '../src/model.js';
import { detailsOf } from './details.js';
import { button, byId, type Child, element, expandable, rowsIn } from './dom.js';
import { colorOf, marked, serviceLabel } from './format.js';
import { recordLine } from './record-line.js';
import { redraw, redrawInPlace } from './redraw.js';
import { route } from './route.js';
import { failureLine, findingKey, findingLine, heading } from './story-notes.js';

const LINES_AT_A_TIME = 400;
/** An open line that new ones push further down than this makes the update wait. */
const MAX_LINES_PUSHED = 2_000;
/** More failures and findings than this would push the waterfall out of sight. */
const NOTES_AT_FIRST = 5;
const MAX_INDENT_LEVELS = 12;
const MAX_NAME_CHARS = 400;

const initialState = (id: string) => ({
  id,
  lines: [] as Line[],
  from: 0,
  to: LINES_AT_A_TIME,
  notes: NOTES_AT_FIRST,
  open: new Set<string>(),
  finding: '',
  /** The line that the address has led to. */
  linked: '',
});
let shown = initialState('');

export function forgetStory(): void {
  shown = initialState('');
}

const indexOf = (lines: Line[], key: string | undefined) =>
  lines.findIndex((line) => line.key === key);

/** Lines can arrive anywhere in a story. The drawn part keeps its start, and what is open in it. */
function takeLines(lines: Line[]): void {
  const { from, to, open } = shown;
  const opened = new Set(
    shown.lines
      .slice(from, to)
      .filter(({ key }) => open.has(key))
      .map(({ key }) => key),
  );
  shown.from = from && Math.max(0, indexOf(lines, shown.lines[from]?.key));
  const end = shown.from + to - from;
  const lastOpen = lines
    .slice(0, end + MAX_LINES_PUSHED)
    .findLastIndex(({ key }) => opened.has(key));
  shown.to = Math.max(end, lastOpen + 1);
  shown.lines = lines;
}

/** @returns False if what has arrived has to wait. */
export function drawStory(story: Story, isLive: boolean): boolean {
  const isOther = shown.id !== story.id;
  const lines = linesOf(story);
  if (isOther) {
    shown = initialState(story.id);
    // The error is what the reader has come for, so it starts open.
    const line = lines[indexOf(lines, story.failures[0]?.line)];
    if (line && (story.failed || 'record' in line)) {
      shown.open.add(line.key);
    }
  }
  takeLines(lines);
  if (isLive && !isOther) {
    return redrawInPlace(byId('story'), storyRows(story));
  }
  redraw(byId('story'), storyRows(story), isOther);
  const linked = route().get('line') ?? '';
  if (linked && linked !== shown.linked) {
    shown.open.add(linked);
    goTo(story, linked);
  }
  shown.linked = linked;
  return true;
}

/** Leads to a line, however far down or up it is. */
function goTo(story: Story, key: string | undefined): void {
  const index = indexOf(shown.lines, key);
  if (index >= 0 && (index < shown.from || index >= shown.to)) {
    shown.from = Math.max(0, index - LINES_AT_A_TIME / 2);
    shown.to = shown.from + LINES_AT_A_TIME;
  }
  redraw(byId('story'), storyRows(story));
  const row = rowsIn(byId('story')).find(({ dataset }) => dataset.key === key);
  row?.focus({ preventScroll: true });
  row?.parentElement?.scrollIntoView({ block: 'nearest' });
}

function storyRows(story: Story): Child[] {
  const { lines, from, to } = shown;
  function more(label: string, left: number, changes: Partial<typeof shown>): Child {
    const show = () => {
      Object.assign(shown, changes);
      redraw(byId('story'), storyRows(story));
    };
    return left > 0 && button(`${label} (${left} left)`, show, 'more');
  }
  function toggle(finding: Finding): void {
    const key = findingKey(finding);
    shown.finding = shown.finding === key ? '' : key;
    goTo(story, shown.finding && finding.spanIds[0]);
  }
  const notes = [
    ...story.failures.map((failure) =>
      failureLine(failure, () => {
        shown.open.add(failure.line);
        goTo(story, failure.line);
      }),
    ),
    ...story.findings.map((one) =>
      findingLine(one, shown.finding === findingKey(one), () => toggle(one)),
    ),
  ];
  const found = new Set(story.findings.find((one) => findingKey(one) === shown.finding)?.spanIds);
  const rows = lines.slice(from, to).map((line) => {
    const row =
      'span' in line
        ? spanLine(line.span, line.key, story, found)
        : logLine(line.record, line.key, story);
    row.style.setProperty('--depth', String(Math.min(line.depth, MAX_INDENT_LEVELS)));
    return row;
  });
  return [
    heading(story),
    ...notes.slice(0, shown.notes),
    more('Show all errors and findings', notes.length - shown.notes, { notes: Infinity }),
    more('Show earlier', from, { from: Math.max(0, from - LINES_AT_A_TIME) }),
    ...rows,
    more('Show more', lines.length - to, { to: to + LINES_AT_A_TIME }),
    lines.length - to > LINES_AT_A_TIME &&
      button('Go to the end', () => goTo(story, lines.at(-1)?.key), 'to-end'),
  ];
}

/** A query, message or remote call reads as what was asked, and not as its span's name. */
function spanName(span: StorySpan): Child[] {
  const operation = operationOf(span.attributes, span.name);
  const failed = span.failed ? 'failed' : '';
  if (operation && operation.type !== 'http') {
    const text = element(
      'code',
      `operation ${failed}`,
      ...marked(clipped(operation.text, MAX_NAME_CHARS)),
    );
    text.title = text.textContent ?? '';
    const notes = operation.notes.join(' · ');
    return [
      element('span', 'badge', operation.system),
      text,
      notes !== '' && element('span', 'category', notes),
    ];
  }
  const target = span.kind === 'client' ? textAt(span.attributes, 'url.full', 'http.url') : '';
  const notes = [target, ...(operation?.notes ?? [])].filter(Boolean).join(' · ');
  const name = element('strong', failed, clipped(span.name, MAX_NAME_CHARS));
  name.title = name.textContent ?? '';
  return [name, notes !== '' && element('span', 'category', notes)];
}

function spanLine(span: StorySpan, key: string, story: Story, found: Set<string>): HTMLElement {
  const share = (milliseconds: number) => `${(100 * milliseconds) / (story.durationMs || 1)}%`;
  const bar = element('span', `bar ${span.failed ? 'failed' : colorOf(span.service)}`);
  bar.style.left = share(span.start - story.start);
  bar.style.width = share(span.durationMs);
  const summary = element(
    'summary',
    found.has(span.spanId) ? 'span found' : 'span',
    element('span', 'name', serviceLabel(span.service), ...spanName(span)),
    element('span', 'track', bar),
    element('span', 'duration', duration(span.durationMs)),
  );
  summary.ariaCurrent = String(route().get('span') === span.spanId);
  return expandable(key, shown.open, summary, () =>
    element(
      'div',
      '',
      detailsOf(span.attributes, {
        name: span.name,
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
