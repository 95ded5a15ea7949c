import { inspect, types } from 'node:util';
import {
  LEVELS,
  type Level,
  type LogRecord,
  levelAt,
  OFF,
  parseLevel,
} from '@org/telemetry-logger';
import type { SafeFields } from '@org/telemetry-redact';
import { loggedForm } from './logged-form.js';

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

export const KINDS = ['internal', 'server', 'client', 'producer', 'consumer'] as const;

function matches(actual: unknown, wanted: unknown): boolean {
  if (types.isRegExp(wanted)) {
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

const SPAN_KEYS = ['name', 'kind', 'failed', 'correlationId', 'attributes'];

/** @throws TypeError for an unknown key, which would make a check for absence pass in vain. */
function conditionsOf(query: object, what: string, keys: string[]): Record<string, unknown> {
  const unknown = Object.keys(query).find((key) => !keys.includes(key));
  if (unknown !== undefined) {
    throw new TypeError(`a ${what} query has no key "${unknown}"; use ${keys.join(', ')}`);
  }
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  return Object.fromEntries(given.map(([key, value]) => [key, loggedForm(value)]));
}

function levelNamed(name: unknown): Level {
  const number = parseLevel(name);
  if (number === undefined || number === OFF) {
    throw new TypeError(
      `a record has no level ${inspect(name)}; use ${Object.keys(LEVELS).join(', ')}`,
    );
  }
  return levelAt(number);
}

export function recordMatcher(query: RecordQuery): (record: LogRecord) => boolean {
  const { category, ...rest } = conditionsOf(query, 'record', RECORD_KEYS);
  if ('level' in rest) {
    rest.level = levelNamed(rest.level);
  }
  return (record) =>
    (category === undefined || `${record.category}.`.startsWith(`${category}.`)) &&
    matches(record, rest);
}

export function spanMatcher(query: SpanQuery): (span: CapturedSpan) => boolean {
  const conditions = conditionsOf(query, 'span', SPAN_KEYS);
  if (query.kind !== undefined && !KINDS.includes(query.kind)) {
    throw new TypeError(`a span has no kind ${inspect(query.kind)}; use ${KINDS.join(', ')}`);
  }
  return (span) => matches(span, conditions);
}
