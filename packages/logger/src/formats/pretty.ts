/**
 * Text for people. A record starts at the margin and all its other lines stand behind a bar, with
 * control characters escaped, so nothing that is logged can pass for a record of its own.
 */
import { FINGERPRINT } from '@org/telemetry-errors';
import { errorProperties, errorText, isSafeFields, type SafeValue } from '@org/telemetry-redact';
import type { Level } from '../levels.js';
import { printable } from '../printable.js';
import type { LogRecord } from '../record.js';
import { report } from '../self-log.js';
import { type Hole, parseTemplate } from '../templates/parse.js';
import { renderHole } from '../templates/render.js';
import type { Format } from './format.js';
import { isNearMiss } from './near-miss.js';

export const DEFAULT_TEMPLATE =
  '{Timestamp:HH:mm:ss.fff} {Level:u3} {Correlation} {Category} {Message} {Fields}';

const DIM = '2';
const LEVELS: Record<Level, [short: string, color: string]> = {
  trace: ['TRC', DIM],
  debug: ['DBG', '34'],
  info: ['INF', '32'],
  warn: ['WRN', '33'],
  error: ['ERR', '31'],
  fatal: ['FTL', '1;31'],
};

/** Fields of our own records that the message shows already, or that a terminal rarely needs. */
const ROUTINE_FIELD =
  /^(?:duration_ms|job\.|url\.(?:path|full|scheme)$|network\.|server\.|client\.address|user_agent\.|error\.type|http\.(?:route|request\.method|response\.status_code|\w+\.body\.size))/;
const BLOCK_FIELD = /^http\.\w+\.body\.content$|^logs$|^code\.stacktrace$/;

const BUILT_IN = [
  'Timestamp',
  'Level',
  'Category',
  'SourceContext',
  'Message',
  'Fields',
  'Correlation',
  'CorrelationId',
  'TraceId',
  'SpanId',
];

type Paint = (color: string, text: string) => string;

export function prettyFormat(template: string, useColor: boolean): Format {
  const { literals, holes } = parseTemplate(template);
  reportNearMisses(holes);
  const paint: Paint = (color, text) => (useColor && text ? `\x1b[${color}m${text}\x1b[0m` : text);

  return (record) => {
    let line = literals[0] ?? '';
    for (const [index, hole] of holes.entries()) {
      const text = renderPart(hole, record, paint);
      const literal = literals[index + 1] ?? '';
      line += text === '' && line.endsWith(' ') ? literal.replace(/^ /, '') : text + literal;
    }
    const details = detailsOf(record).map(
      ([color, text]) => `${paint(DIM, '  │')} ${paint(color, printable(text))}\n`,
    );
    return `${line.trimEnd()}\n${details.join('')}`;
  };
}

/** Warns of likely typos. They are not errors, since a field can have any name. */
function reportNearMisses(holes: Hole[]): void {
  for (const { name } of holes.filter((hole) => !BUILT_IN.includes(hole.name))) {
    const meant = BUILT_IN.find((known) => isNearMiss(name, known));
    if (meant) {
      report(`{${name}} in an output template is taken as a field; did you mean {${meant}}?`);
    }
  }
}

function renderPart(hole: Hole, record: LogRecord, paint: Paint): string {
  const show = (value: SafeValue | undefined) => printable(renderHole(hole, value ?? ''));
  const [short, color] = LEVELS[record.level];
  switch (hole.name) {
    case 'Timestamp': {
      const offset = hole.format ? new Date(record.time).getTimezoneOffset() * 60_000 : 0;
      return paint(DIM, show(new Date(record.time - offset).toISOString()));
    }
    case 'Level':
      return paint(color, show(hole.format === 'u3' ? short : record.level));
    case 'Category':
    case 'SourceContext':
      return paint('36', show(record.category));
    case 'Message':
      return show(record.message);
    case 'Correlation': {
      const id = record.correlationId?.replace(/^([\da-f]{8})-.{27}$/, '$1');
      return paint(DIM, show(id && `[${id}]`));
    }
    case 'CorrelationId':
      return show(record.correlationId);
    case 'TraceId':
      return show(record.traceId);
    case 'SpanId':
      return show(record.spanId);
    case 'Fields':
      return paint(DIM, show(otherFields(record)));
    default:
      return show(Object.hasOwn(record.fields, hole.name) ? record.fields[hole.name] : undefined);
  }
}

function otherFields({ fields, template, eventName }: LogRecord): string {
  const inMessage = parseTemplate(template ?? '').holes.map(({ name }) => name);
  const isShownElsewhere = (key: string) =>
    inMessage.includes(key) ||
    key === FINGERPRINT ||
    (eventName !== undefined && (ROUTINE_FIELD.test(key) || BLOCK_FIELD.test(key)));
  return pairs(Object.entries(fields).filter(([key]) => !isShownElsewhere(key)));
}

function pairs(entries: [string, SafeValue][]): string {
  const isWord = (value: SafeValue) => typeof value === 'string' && /^[^\s"]+$/.test(value);
  return entries
    .map(([key, value]) => `${key}=${isWord(value) ? value : JSON.stringify(value)}`)
    .join(' ');
}

function detailsOf({ fields, error, eventName }: LogRecord): [color: string, text: string][] {
  const blocks: [string, string][] = [];
  for (const [key, value] of eventName === undefined ? [] : Object.entries(fields)) {
    if (key === 'logs' && Array.isArray(value)) {
      for (const line of value.filter(isSafeFields)) {
        const own = isSafeFields(line.fields) ? pairs(Object.entries(line.fields)) : '';
        const text = `${LEVELS[line.level as Level]?.[0]} ${line.category} ${line.message} ${own}`;
        blocks.push(['0', printable(text)], ['31', line.error ? errorText(line.error) : '']);
      }
    } else if (key === 'code.stacktrace') {
      blocks.push([DIM, String(value)]);
    } else if (BLOCK_FIELD.test(key)) {
      blocks.push([DIM, `${key.split('.')[1] ?? key} body: ${indented(String(value))}`]);
    }
  }
  if (error) {
    blocks.push(['31', errorText(error)], [DIM, pairs(Object.entries(errorProperties(error)))]);
  }
  return blocks.flatMap(([color, text]) =>
    (text ? text.split(/\r?\n/) : []).map((line): [string, string] => [color, line]),
  );
}

function indented(body: string): string {
  try {
    // Parsing would round a number of 16 digits or more, so such a body is left as it is.
    return /\d{16}/.test(body) ? body : JSON.stringify(JSON.parse(body), null, 2);
  } catch {
    return body;
  }
}
