import { hostname } from 'node:os';
import {
  isOwn,
  remember,
  type SafeFields,
  type SafeValue,
  Stencils,
  spareName,
} from '@org/telemetry-redact';
import { LEVELS, type Level } from '../levels.js';
import type { WriteLine } from './format.js';
import type { LineBuffer } from './line-buffer.js';

/** Keys that the line itself uses. A field with such a name gets an underscore in front. */
const RESERVED = new Set([
  'level',
  'time',
  'pid',
  'hostname',
  'name',
  'msg',
  'err',
  'event_name',
  'trace_id',
  'span_id',
  'correlation_id',
]);

const MAX_CACHED_NAMES = 1_000;

// Not from Node's shared pool, each slice of which keeps 8 KiB alive.
const bytesOf = (text: string) => new TextEncoder().encode(text);
const keyOf = (name: string) => bytesOf(`,${JSON.stringify(name)}:`);

const STARTS = Object.fromEntries(
  Object.entries(LEVELS).map(([level, number]) => [level, bytesOf(`{"level":${number},"time":`)]),
) as Record<Level, Uint8Array>;
const KEYS = {
  traceId: keyOf('trace_id'),
  spanId: keyOf('span_id'),
  correlationId: keyOf('correlation_id'),
  eventName: keyOf('event_name'),
  error: keyOf('err'),
  message: keyOf('msg'),
};
const END = bytesOf('}\n');

/**
 * One line of JSON, the same as pino would write; a test compares the two. A record is plain and
 * bounded already, so pino's checks of each value would only double the cost of a line.
 */
export function jsonFormat(): WriteLine {
  const processKeys = `,"pid":${process.pid},"hostname":${JSON.stringify(hostname())},"name":`;
  // Each of these two saves 0.7 µs a use.
  const prefixes = new Map<string, Uint8Array>();
  const keys = new Map<string, Uint8Array>();
  const newPrefix = (category: string) =>
    remember(prefixes, MAX_CACHED_NAMES, category, bytesOf(processKeys + JSON.stringify(category)));
  // A reserved name is never in the cache, but its spare name can be.
  const newKey = (fields: SafeFields, key: string) => {
    const name = RESERVED.has(key) ? spareName(fields, key) : key;
    return keys.get(name) ?? remember(keys, MAX_CACHED_NAMES, name, keyOf(name));
  };
  const stencils = new Stencils<LineBuffer>({
    isPlainKey: (key) => !RESERVED.has(key),
    writeKey: (line, key) => line.raw(keyOf(key)),
    writeValue,
  });
  function writeFields(line: LineBuffer, fields: SafeFields): void {
    for (const key in fields) {
      if (isOwn(fields, key)) {
        line.raw(keys.get(key) ?? newKey(fields, key));
        writeValue(line, fields[key] as SafeValue);
      }
    }
  }

  return (record, line) => {
    line.raw(STARTS[record.level]);
    line.number(Math.floor(record.time));
    line.raw(prefixes.get(record.category) ?? newPrefix(record.category));
    writeText(line, KEYS.traceId, record.traceId);
    writeText(line, KEYS.spanId, record.spanId);
    writeText(line, KEYS.correlationId, record.correlationId);
    writeText(line, KEYS.eventName, record.eventName);
    if (!stencils.write(line, record.category, record.fields)) {
      writeFields(line, record.fields);
    }
    if (record.error) {
      line.raw(KEYS.error);
      writeValue(line, record.error);
    }
    writeText(line, KEYS.message, record.message);
    line.raw(END);
  };
}

function writeText(line: LineBuffer, key: Uint8Array, text: string | undefined): void {
  if (text !== undefined) {
    line.raw(key);
    writeValue(line, text);
  }
}

function writeValue(line: LineBuffer, value: SafeValue): void {
  if (typeof value === 'string') {
    line.quoted(value);
  } else if (typeof value === 'number') {
    line.number(value);
  } else if (typeof value === 'boolean') {
    line.text(value ? 'true' : 'false');
  } else {
    line.text(JSON.stringify(value) ?? 'null');
  }
}
