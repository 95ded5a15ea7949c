import { errorProperties, errorText } from '@org/telemetry-redact';
import type { Format } from './format.js';
import { type Sender, vendorLine } from './vendor-line.js';

const SEVERITIES = {
  trace: 'DEBUG',
  debug: 'DEBUG',
  info: 'INFO',
  warn: 'WARNING',
  error: 'ERROR',
  fatal: 'CRITICAL',
};
/** Other keys from which Google's agents take the time or the text. */
const SPECIAL = new Set(['timestamp', 'timestampSeconds', 'timestampNanos', 'log']);

/** Google Cloud's structured logging. Error Reporting picks up `stack_trace`. */
export function gcpFormat({ service, googleProject }: Sender): Format {
  const tracePrefix = googleProject ? `projects/${googleProject}/traces/` : '';
  return (record) => {
    const { error, traceId, traceFlags = 0 } = record;
    const keys = {
      severity: SEVERITIES[record.level],
      message: record.message,
      time: new Date(record.time).toISOString(),
      'logging.googleapis.com/trace': traceId && tracePrefix + traceId,
      'logging.googleapis.com/spanId': record.spanId,
      'logging.googleapis.com/trace_sampled': traceId && (traceFlags & 1) === 1,
      logger: record.category,
      stack_trace: error && errorText(error),
      error: error && { type: error.type, message: error.message, ...errorProperties(error) },
      serviceContext: error && service ? { service } : undefined,
    };
    return vendorLine(record, keys, (key) => SPECIAL.has(key));
  };
}
