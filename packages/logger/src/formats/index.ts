import type { Format, WriteLine } from '../outputs/output.js';
import { printable } from '../printable.js';
import type { LogRecord } from '../record.js';
import { clefFormat } from './clef.js';
import { jsonFormat } from './json.js';
import { DEFAULT_TEMPLATE, prettyFormat } from './pretty.js';

export interface FormatOptions {
  /** A function gets each record and returns its text. */
  format?: 'pretty' | 'json' | 'clef' | ((record: LogRecord) => string) | undefined;
  /** The layout of `pretty`, such as `{Timestamp:HH:mm:ss} [{Level:u3}] {Message} {Fields}`. */
  template?: string | undefined;
}

export function createFormat({ format, template }: FormatOptions, useColor: boolean): WriteLine {
  if (typeof format === 'function') {
    // It may return colours and lines of its own, so what it is given is made harmless instead.
    return asLine((record) => `${format(withPrintableText(record))}\n`);
  }
  if (format === 'pretty' || (format === undefined && template !== undefined)) {
    return asLine(prettyFormat(template ?? DEFAULT_TEMPLATE, useColor));
  }
  return format === 'clef' ? asLine(clefFormat) : jsonFormat();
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
  const entries = Object.entries(value).map(([key, item]) => [
    printable(key),
    withPrintableText(item),
  ]);
  return (
    Array.isArray(value) ? value.map(withPrintableText) : Object.fromEntries(entries)
  ) as Value;
}
