import { hostname } from 'node:os';
import { pino } from 'pino';
import { ignoreOwnPino } from '../foreign/pino.js';
import type { Format } from '../outputs/output.js';

/** Keys that the line itself uses. A field with such a name gets an underscore in front. */
const RESERVED = [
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
];

/** One line of pino's JSON. */
export function jsonFormat(): Format {
  let line = '';
  const logger = pino(
    {
      level: 'trace',
      // A record has its own time, and its error is serialised already.
      timestamp: false,
      serializers: { err: (error) => error },
      base: null,
    },
    {
      write(text) {
        line = text;
      },
    },
  );
  ignoreOwnPino(logger);
  const host = hostname();

  return (record) => {
    const own = {
      time: Math.floor(record.time),
      pid: process.pid,
      hostname: host,
      name: record.category,
      trace_id: record.traceId,
      span_id: record.spanId,
      correlation_id: record.correlationId,
      event_name: record.eventName,
      ...withoutKeys(record.fields, RESERVED),
      err: record.error,
    };
    logger[record.level](own, record.message);
    return line;
  };
}

export function withoutKeys<Value>(
  fields: Record<string, Value>,
  reserved: string[],
): Record<string, Value> {
  if (!reserved.some((key) => key in fields)) {
    return fields;
  }
  const entries = Object.entries(fields);
  return Object.fromEntries(
    entries.map(([key, value]) => [reserved.includes(key) ? `_${key}` : key, value]),
  );
}
