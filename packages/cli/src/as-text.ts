/** What the page shows, as lines of text. Whoever writes a line out makes it printable. */
import {
  type Attributes,
  clipped,
  clockTime,
  counted,
  duration,
  type ErrorGroup,
  foldLabel,
  headlineOf,
  linesOf,
  moment,
  operationOf,
  percent,
  type RouteRow,
  recordCount,
  routeName,
  type Story,
  type StoryFailure,
  type StoryRecord,
  type StorySpan,
  stackParts,
  type Tally,
  textAt,
  tokenTotals,
  type UnitRow,
} from '@org/telemetry-viewer';

const MAX_INDENT_LEVELS = 12;
const MAX_HEADLINE_CHARS = 400;
const NAMED_IN_TALLY = 5;
const EXCEPTION_KEYS = [
  'exception.type',
  'exception.message',
  'exception.stacktrace',
  'code.stacktrace',
];

const indented = (lines: string[], levels = 1) => lines.map((line) => '  '.repeat(levels) + line);
const columns = (...parts: (string | false | undefined)[]) => parts.filter(Boolean).join('  ');

function stackLines(stack: string): string[] {
  return stackParts(stack).flatMap((part) =>
    part.kind === 'library'
      ? [`    … ${foldLabel(part)}`]
      : part.lines.map((line) => line.replace(/^\t/, '    ')),
  );
}

const fieldLines = (attributes: Attributes) =>
  Object.entries(attributes)
    .filter(([key]) => ![...EXCEPTION_KEYS, 'log.record.uid', 'correlation_id'].includes(key))
    .map(([key, value]) => `${key} = ${typeof value === 'string' ? value : JSON.stringify(value)}`);

function recordText({ level, category, message, attributes }: StoryRecord): string {
  return columns(
    level.toUpperCase().padEnd(5),
    category && `${category}:`,
    message,
    attributes.replayed === true && '(replayed)',
    attributes.after_end === true && '(after the end)',
  );
}

function spanText(span: StorySpan): string {
  const operation = operationOf(span.attributes, span.name);
  return columns(
    `[${span.service}]`,
    operation?.type !== 'http' && operation?.system,
    operation?.text.replace(/\s+/g, ' ') ?? span.name,
    operation?.notes.join(', '),
    duration(span.durationMs),
    span.failed && 'FAILED',
    span.statusMessage,
  );
}

const EFFECT_NOTES = { failed: undefined, warning: '(warning)', handled: '(handled)' };

const headline = ({ type, message }: StoryFailure | ErrorGroup) =>
  `${type}: ${clipped(message, MAX_HEADLINE_CHARS)}`;

const thrownAs = ({ thrownAs }: StoryFailure | ErrorGroup) =>
  thrownAs && `thrown as ${clipped(thrownAs, MAX_HEADLINE_CHARS)}`;

const failureLine = (failure: StoryFailure) =>
  columns(
    `! [${failure.service}] ${headline(failure)}`,
    failure.count > 1 && `${failure.count}×`,
    EFFECT_NOTES[failure.effect],
    thrownAs(failure),
  );

export function storyLines(story: Story, withFields: boolean): string[] {
  const told = new Set<string>();
  /** A throw is often on a span and on a record. Its stack is given once. */
  function details(attributes: Attributes): string[] {
    const short = headlineOf(attributes);
    const stack = textAt(attributes, 'exception.stacktrace', 'code.stacktrace') ?? short;
    const error = told.has(stack) ? [short] : stackLines(stack);
    told.add(stack);
    return [...error.filter(Boolean), ...(withFields ? fieldLines(attributes) : [])];
  }
  const lines = linesOf(story);
  const body = lines.flatMap((line) => {
    const [time, text, more] =
      'span' in line
        ? [
            line.span.start,
            spanText(line.span),
            [
              ...details(line.span.attributes),
              ...line.span.events.flatMap(({ name, attributes }) => [
                ...(name === 'exception' ? [] : [`event ${name}`]),
                ...details(attributes),
              ]),
            ],
          ]
        : [line.record.time, recordText(line.record), details(line.record.attributes)];
    const indent = '  '.repeat(Math.min(line.depth, MAX_INDENT_LEVELS));
    const offset = `+${duration(time - story.start)}`.padStart(9);
    return [`${offset}  ${indent}${text}`, ...indented(more, indent.length / 2 + 7)];
  });
  return [
    columns(story.name, story.failed && 'FAILED'),
    columns(
      `story ${story.id}`,
      moment(story.start),
      duration(story.durationMs),
      counted(story.spans.length, 'span'),
      counted(recordCount(story), 'record'),
      ...tokenTotals(story),
    ),
    ...(story.omitted > 0 ? [`Too large to give whole: ${story.omitted} items are left out.`] : []),
    ...story.failures.map(failureLine),
    ...story.findings.map(
      ({ service, message, subject }) => `! [${service}] ${message}: ${subject}`,
    ),
    '',
    ...body,
  ];
}

function tallied<Value>(noun: string, { total, top }: Tally<Value>, label: (one: Value) => string) {
  const named = top.slice(0, NAMED_IN_TALLY).map((one) => `${label(one)} (${one.count})`);
  const more = total > named.length ? ', …' : '';
  return total > 0 && `${counted(total, noun)}: ${named.join(', ')}${more}`;
}

export function errorLines(group: ErrorGroup): string[] {
  const { count, handled, effect } = group;
  const facts = [
    thrownAs(group),
    tallied('route', group.routes, (one) => routeName(group, one)),
    tallied('user', group.users, ({ id }) => id),
    tallied('release', group.releases, ({ release }) => release),
    ...group.open.map(({ name, storyId }) =>
      columns(`unfinished ${name}`, storyId && `story ${storyId}`),
    ),
    group.storyId && `latest story ${group.storyId}`,
  ];
  return [
    columns(
      `${count}×  ${headline(group)}`,
      EFFECT_NOTES[effect] ?? (handled > 0 && `(${handled} handled)`),
      group.isNew && '(new in the latest release)',
    ),
    ...indented([
      columns(
        `[${group.services.join(', ')}]`,
        `first ${moment(group.first)}`,
        `last ${moment(group.last)}`,
        `group ${group.id}`,
      ),
      ...group.frames.map((frame) => `at ${frame}`),
      ...facts.flatMap((fact) => fact || []),
    ]),
    '',
  ];
}

export const unitLine = (row: UnitRow) =>
  columns(
    clockTime(row.start + row.durationMs),
    `[${row.service}]`,
    row.name,
    row.status,
    duration(row.durationMs),
    row.failed && 'FAILED',
    `story ${row.storyId}`,
  );

export function recordLine(record: StoryRecord): string {
  const story = record.correlationId ?? record.traceId;
  return columns(
    clockTime(record.time),
    `[${record.service}]`,
    recordText(record),
    headlineOf(record.attributes),
    story && `story ${story}`,
  );
}

export const routeLine = (row: RouteRow) =>
  columns(
    `[${row.service}]`,
    row.route,
    row.count === row.received
      ? `count ${row.count}`
      : `count ~${row.count} (${row.received} kept)`,
    `failed ${percent(row.failureRate)}`,
    `median ${duration(row.medianMs)}`,
    `p95 ${duration(row.p95Ms)}`,
    `slowest ${duration(row.slowest.durationMs)}, story ${row.slowest.storyId}`,
  );
