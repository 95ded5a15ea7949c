import { errorText, type SafeFields, spareName } from '@org/telemetry-redact';
import type { LogRecord } from '../record.js';
import { parseTemplate } from '../templates/parse.js';
import { renderHole } from '../templates/render.js';
import type { Format } from './format.js';

const LEVEL_NAMES = {
  trace: 'Verbose',
  debug: 'Debug',
  info: 'Information',
  warn: 'Warning',
  error: 'Error',
  fatal: 'Fatal',
};
const RESERVED = new Set(['SourceContext', 'correlation_id', 'event_name']);

const nameOf = (fields: SafeFields, key: string) =>
  RESERVED.has(key) ? spareName(fields, key) : key.replace(/^@/, '@@');

/** The text of each hole that has a format. A reader of the template cannot apply ours itself. */
function renderingsOf({ template, fields }: LogRecord): string[] | undefined {
  const holes = template?.includes(':') ? parseTemplate(template).holes : [];
  const renderings = holes
    .filter(({ format }) => format !== undefined)
    .map((hole) =>
      Object.hasOwn(fields, hole.name) ? renderHole(hole, fields[hole.name]) : hole.source,
    );
  return renderings.length > 0 ? renderings : undefined;
}

/** The Compact Log Event Format of clef-json.org, which Seq ingests. */
export const clefFormat: Format = (record) => {
  const line = {
    '@t': new Date(record.time).toISOString(),
    '@l': LEVEL_NAMES[record.level],
    '@m': record.message,
    '@mt': record.template,
    '@r': renderingsOf(record),
    '@x': record.error && errorText(record.error),
    '@tr': record.traceId,
    '@sp': record.spanId,
    SourceContext: record.category,
    correlation_id: record.correlationId,
    event_name: record.eventName,
    ...Object.fromEntries(
      Object.entries(record.fields).map(([key, value]) => [nameOf(record.fields, key), value]),
    ),
  };
  return `${JSON.stringify(line)}\n`;
};
