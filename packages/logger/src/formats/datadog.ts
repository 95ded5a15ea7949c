import { errorProperties, errorText, hasFields } from '@org/telemetry-redact';
import type { Format } from './format.js';
import { type Sender, vendorLine } from './vendor-line.js';

const STATUSES = {
  trace: 'debug',
  debug: 'debug',
  info: 'info',
  warn: 'warn',
  error: 'error',
  fatal: 'critical',
};
/** Other keys from which Datadog takes the status, the text, the time, the host or the trace. */
const SPECIAL = new Set(
  `severity level syslog.severity msg log timestamp Timestamp eventTime date published_date
  syslog.timestamp host hostname syslog.hostname service trace_id span_id`.split(/\s+/),
);

/** Datadog's own form of an ID: its lower 64 bits, in decimal. */
const decimalOf = (id: string | undefined) =>
  id && /^[\da-f]+$/i.test(id) ? String(BigInt(`0x${id.slice(-16)}`)) : undefined;

/** Datadog's reserved and standard attributes. */
export function datadogFormat({ service }: Sender): Format {
  return (record) => {
    const { error } = record;
    const properties = error ? errorProperties(error) : {};
    const keys = {
      '@timestamp': new Date(record.time).toISOString(),
      status: STATUSES[record.level],
      message: record.message,
      service,
      'logger.name': record.category,
      'dd.trace_id': decimalOf(record.traceId),
      'dd.span_id': decimalOf(record.spanId),
      trace_id: record.traceId,
      span_id: record.spanId,
      'error.kind': error?.type,
      'error.message': error?.message,
      'error.stack': error && errorText(error),
      'error.properties': hasFields(properties) ? properties : undefined,
    };
    // A plain `error` would stand where the dotted keys put an object.
    return vendorLine(record, keys, (key) => SPECIAL.has(key) || (key === 'error' && !!error));
  };
}
