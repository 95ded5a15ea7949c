import type { Level, LogRecord } from '@org/telemetry-logger';
import type { SafeFields } from '@org/telemetry-redact';

/** A record must match all that is given. */
export interface RecordQuery {
  level?: Level;
  /** This category and those under it. */
  category?: string;
  template?: string;
  message?: string | RegExp;
  eventName?: string;
  correlationId?: string;
  /** Objects match if they have at least these keys, at any depth. Strings can be patterns. */
  fields?: Record<string, unknown>;
}

/** A finished, redacted span. */
export interface CapturedSpan {
  name: string;
  kind: 'internal' | 'server' | 'client' | 'producer' | 'consumer';
  traceId: string;
  spanId: string;
  parentSpanId: string | undefined;
  correlationId: string | undefined;
  durationMs: number;
  failed: boolean;
  attributes: SafeFields;
  events: { name: string; attributes: SafeFields }[];
}

export interface SpanQuery {
  name?: string | RegExp;
  kind?: CapturedSpan['kind'];
  failed?: boolean;
  correlationId?: string;
  attributes?: Record<string, unknown>;
}

export function matches(actual: unknown, wanted: unknown): boolean {
  if (wanted instanceof RegExp) {
    return typeof actual === 'string' && actual.search(wanted) >= 0;
  }
  if (
    typeof wanted !== 'object' ||
    wanted === null ||
    typeof actual !== 'object' ||
    actual === null
  ) {
    return Object.is(actual, wanted);
  }
  if (Array.isArray(wanted) && (!Array.isArray(actual) || actual.length !== wanted.length)) {
    return false;
  }
  return Object.entries(wanted).every(([key, value]) =>
    matches((actual as Record<string, unknown>)[key], value),
  );
}

const RECORD_KEYS = [
  'level',
  'category',
  'template',
  'message',
  'eventName',
  'correlationId',
  'fields',
];

/** @throws TypeError for an unknown key, which would make a check for absence pass in vain. */
export function recordMatcher({ category, ...rest }: RecordQuery): (record: LogRecord) => boolean {
  const unknown = Object.keys(rest).find((key) => !RECORD_KEYS.includes(key));
  if (unknown) {
    throw new TypeError(`a record query has no key "${unknown}"; use ${RECORD_KEYS.join(', ')}`);
  }
  return (record) =>
    (category === undefined || `${record.category}.`.startsWith(`${category}.`)) &&
    matches(record, rest);
}
