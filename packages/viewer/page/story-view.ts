/** One story: a waterfall of its spans, with each record under its span. */
import { clipped, counted, duration, moment } from '../src/analysis/format.js';
import { failureIn, type Line, linesOf, recordCount } from '../src/analysis/lines.js';
import { operationOf, textAt } from '../src/analysis/operation.js';
import type { Finding, Story, StoryRecord, StorySpan } from '../src/model.js';
import { detailsOf } from './details.js';
import { button, byId, type Child, element, expandable, link, rowsIn } from './dom.js';
import { colorOf, marked, serviceLabel } from './format.js';
import { recordLine } from './record-line.js';
import { linkTo, route } from './route.js';

const LINES_AT_A_TIME = 400;
const MAX_INDENT_LEVELS = 12;
const MAX_NAME_CHARS = 400;
const FINDING_TITLES = {
  'repeated-call': 'Repeated',
  'sequential-calls': 'In sequence',
  retry: 'Retried',
};

const initialState = (id: string) => ({
  id,
  from: 0,
  to: LINES_AT_A_TIME,
  open: new Set<string>(),
  seen: new Set<string>(),
  finding: '',
});
let shown = initialState('');

export const storyPath = (id: string) => `page/story?${new URLSearchParams({ id })}`;

export function storyView(story: Story, redraw: () => void): HTMLElement[] {
  if (shown.id !== story.id) {
    shown = initialState(story.id);
  }
  const findings = story.findings.map((finding) => findingLine(finding, redraw));
  const found = new Set(
    story.findings[findings.findIndex((line) => line.ariaPressed === 'true')]?.spanIds,
  );
  const lines = linesOf(story);
  // The first error is what the reader has come for, so it starts open.
  const error = lines.find(
    (line) => 'record' in line && 'exception.stacktrace' in line.record.attributes,
  );
  if (error && !shown.seen.has(error.key)) {
    shown.seen.add(error.key);
    shown.open.add(error.key);
  }
  const rows = lines.slice(shown.from, shown.to).map((line) => {
    const row =
      'span' in line ? spanLine(line.span, story, found) : logLine(line.record, line.key, story);
    row.style.setProperty('--depth', String(Math.min(line.depth, MAX_INDENT_LEVELS)));
    return row;
  });
  function more(label: string, left: number, range: Partial<typeof shown>): HTMLElement[] {
    const show = () => {
      Object.assign(shown, range);
      redraw();
    };
    return left > 0 ? [button(`${label} (${left} left)`, show, 'more')] : [];
  }
  return [
    heading(story),
    ...failureLine(lines, redraw),
    ...findings,
    ...more('Show earlier', shown.from, { from: Math.max(0, shown.from - LINES_AT_A_TIME) }),
    ...rows,
    ...more('Show more', lines.length - shown.to, { to: shown.to + LINES_AT_A_TIME }),
  ];
}

function heading(story: Story): HTMLElement {
  const facts = [
    moment(story.start),
    duration(story.durationMs),
    counted(story.spans.length, 'span'),
    counted(recordCount(story), 'record'),
    ...(story.omitted > 0 ? [`${counted(story.omitted, 'item')} left out: too large`] : []),
  ];
  const save = link(`${storyPath(story.id)}&format=otlp`, '', 'Save');
  save.download = `story-${story.id.slice(0, 64).replace(/[^\w-]/g, '_')}.jsonl`;
  return element(
    'div',
    'heading',
    element(
      'h2',
      '',
      story.spans[0]?.name ?? 'Records',
      story.failed && element('span', 'status failed', 'failed'),
    ),
    link(linkTo({ story: '', span: '' }), 'close', 'Close'),
    element(
      'p',
      '',
      element('code', '', story.id),
      ` · ${facts.join(' · ')} · `,
      link(storyPath(story.id), '', 'JSON'),
      ' · ',
      save,
    ),
  );
}

/** Says at the top why the story failed, and leads to that line however far down it is. */
function failureLine(lines: Line[], redraw: () => void): HTMLElement[] {
  const failure = failureIn(lines);
  if (!failure) {
    return [];
  }
  const { key } = failure.line;
  function reveal(index: number): void {
    if (index >= shown.to) {
      [shown.from, shown.to] = [index - LINES_AT_A_TIME / 2, index + LINES_AT_A_TIME / 2];
    }
    shown.open.add(key);
    redraw();
    const row = rowsIn(byId('story')).find(({ dataset }) => dataset.key === key);
    row?.focus();
    row?.scrollIntoView({ block: 'center' });
  }
  const line = button('', () => reveal(lines.indexOf(failure.line)), 'failure');
  const text = marked(clipped(failure.text, MAX_NAME_CHARS));
  line.append(
    element('strong', '', 'Failed'),
    element('span', '', ...text, ', in ', serviceLabel(failure.service)),
  );
  line.dataset.key = 'failure';
  return [line];
}

/** Pressed, it marks its spans in the waterfall. */
function findingLine(finding: Finding, redraw: () => void): HTMLElement {
  const key = `${finding.kind}/${finding.spanIds[0]}`;
  function toggle(): void {
    shown.finding = shown.finding === key ? '' : key;
    redraw();
    document.querySelector('.span.found')?.scrollIntoView({ block: 'nearest' });
  }
  const line = button('', toggle, 'finding');
  line.append(
    element('strong', '', FINDING_TITLES[finding.kind]),
    element('span', '', `${finding.message}, in `, serviceLabel(finding.service)),
    element('code', '', ...marked(finding.subject)),
  );
  line.dataset.key = key;
  line.ariaPressed = String(shown.finding === key);
  return line;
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
  return [element('strong', failed, span.name), notes !== '' && element('span', 'category', notes)];
}

function spanLine(span: StorySpan, story: Story, found: Set<string>): HTMLElement {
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
