import { hostname } from 'node:os';
import { LEVELS } from '../levels.js';
import type { Format } from '../outputs/output.js';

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

/**
 * One line of JSON, the same as pino would write; a test compares the two. A record is plain and
 * bounded already, so pino's checks of each value would only double the cost of a line.
 */
export function jsonFormat(): Format {
  const origin = `,"pid":${process.pid},"hostname":${JSON.stringify(hostname())},"name":`;
  const names = new Map<string, string>();
  function quotedName(name: string): string {
    if (names.size >= MAX_CACHED_NAMES) {
      names.clear();
    }
    return names.get(name) ?? (names.set(name, JSON.stringify(name)).get(name) as string);
  }

  return (record) => {
    let line = `{"level":${LEVELS[record.level]},"time":${Math.floor(record.time)}${origin}${quotedName(record.category)}`;
    // These IDs have no character that needs escaping.
    if (record.traceId !== undefined) {
      line += `,"trace_id":"${record.traceId}","span_id":"${record.spanId}"`;
    }
    if (record.correlationId !== undefined) {
      line += `,"correlation_id":"${record.correlationId}"`;
    }
    if (record.eventName !== undefined) {
      line += `,"event_name":${quotedName(record.eventName)}`;
    }
    const fields = JSON.stringify(withoutKeys(record.fields, RESERVED));
    if (fields.length > 2) {
      line += `,${fields.slice(1, -1)}`;
    }
    if (record.error) {
      line += `,"err":${JSON.stringify(record.error)}`;
    }
    return `${line},"msg":${JSON.stringify(record.message)}}\n`;
  };
}

export function withoutKeys<Value>(
  fields: Record<string, Value>,
  reserved: ReadonlySet<string>,
): Record<string, Value> {
  for (const key in fields) {
    if (reserved.has(key)) {
      const renamed = Object.entries(fields).map(([name, value]) => [
        reserved.has(name) ? `_${name}` : name,
        value,
      ]);
      return Object.fromEntries(renamed);
    }
  }
  return fields;
}
