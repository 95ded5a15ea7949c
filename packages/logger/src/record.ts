import type { SafeError, SafeFields, SafeValue } from '@org/telemetry-redact';
import type { Level } from './levels.js';

/** A finished record: bounded and redacted. Outputs share it, so treat it as read-only. */
export interface LogRecord {
  /** Milliseconds since the epoch, with a fraction. */
  time: number;
  level: Level;
  category: string;
  /** The rendered text. */
  message: string;
  /** The message template, if it has holes. */
  template: string | undefined;
  eventName: string | undefined;
  /** Holes, fields, bindings and scope fields. */
  fields: SafeFields;
  error: SafeError | undefined;
  correlationId: string | undefined;
  traceId: string | undefined;
  spanId: string | undefined;
  traceFlags: number | undefined;
  /** Only from the OpenTelemetry logs API: a body that is no text, the exact severity, the scope. */
  body?: SafeValue | undefined;
  severityNumber?: number | undefined;
  scope?: { version?: string | undefined; schemaUrl?: string | undefined } | undefined;
}
