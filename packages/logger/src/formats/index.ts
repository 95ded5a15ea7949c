import { printable } from '../printable.js';
import type { LogRecord } from '../record.js';
import { clefFormat } from './clef.js';
import { datadogFormat } from './datadog.js';
import { ecsFormat } from './ecs.js';
import type { Format, WriteLine } from './format.js';
import { gcpFormat } from './gcp.js';
import { jsonFormat } from './json.js';
import { DEFAULT_TEMPLATE, prettyFormat } from './pretty.js';
import type { Sender } from './vendor-line.js';

export interface FormatOptions {
  /** A function gets each record and returns its text. */
  format?:
    | 'pretty'
    | 'json'
    | 'clef'
    | 'gcp'
    | 'ecs'
    | 'datadog'
    | ((record: LogRecord) => string)
    | undefined;
  /** The layout of `pretty`, such as `{Timestamp:HH:mm:ss} [{Level:u3}] {Message} {Fields}`. */
  template?: string | undefined;
}

export interface WithSender {
  sender?: () => Sender;
}

const VENDOR_FORMATS = { gcp: gcpFormat, ecs: ecsFormat, datadog: datadogFormat };

export function createFormat(
  { format, template, sender }: FormatOptions & WithSender,
  useColor: boolean,
): WriteLine {
  if (typeof format === 'function') {
    // Its result may rightly have colours and line breaks, so its input is escaped instead.
    return asLine((record) => `${format(withPrintableText(record))}\n`);
  }
  if (format === 'pretty' || (format === undefined && template !== undefined)) {
    return asLine(prettyFormat(template ?? DEFAULT_TEMPLATE, useColor));
  }
  if (format === undefined || format === 'json') {
    return jsonFormat();
  }
  return asLine(format === 'clef' ? clefFormat : VENDOR_FORMATS[format](sender?.() ?? {}));
}

function asLine(format: Format): WriteLine {
  return (record, line) => line.text(format(record));
}

function withPrintableText<Value>(value: Value): Value {
  if (typeof value === 'string') {
    return printable(value) as Value;
  }
  if (typeof value !== 'object' || value === null) {
    return value;
  }
  if (Array.isArray(value)) {
    return value.map(withPrintableText) as Value;
  }
  const entries = Object.entries(value);
  return Object.fromEntries(
    entries.map(([key, item]) => [printable(key), withPrintableText(item)]),
  ) as Value;
}
