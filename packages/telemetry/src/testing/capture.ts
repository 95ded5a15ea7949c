import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect } from 'node:util';
import type { SafeSpan } from '@org/telemetry-export';
import {
  LEVEL_CHOICES,
  type LevelSetting,
  type LogRecord,
  parseLevel,
} from '@org/telemetry-logger';
import { runtime } from '../runtime.js';
import {
  type CapturedSpan,
  KINDS,
  type RecordQuery,
  recordMatcher,
  type SpanQuery,
  spanMatcher,
} from './query.js';

const DEFAULT_WAIT_MS = 1_000;

const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

export interface CaptureOptions {
  /** Captures from this level up, in place of the configured levels. */
  level?: LevelSetting;
}

export interface Capture {
  /** The records so far, in order. */
  records(query?: RecordQuery): LogRecord[];
  /** The spans that have ended so far. */
  spans(query?: SpanQuery): CapturedSpan[];
  /** The first record that matches, now or soon. Rejects, listing what there is, if none comes. */
  waitForRecord(query: RecordQuery, timeoutMs?: number): Promise<LogRecord>;
}

// A storage of its own, because requests and jobs inherit nothing from the OpenTelemetry context.
const running = new AsyncLocalStorage<object>();
/** A server that several tests share runs in none of them. Its traces lead back to the caller. */
const traceOwners = new Map<string, object>();

const ownerOf = (traceId: string | undefined) =>
  traceOwners.get(traceId ?? '') ?? running.getStore();

/**
 * Runs `callback`, and collects the records and spans of all that it sets off, and of nothing else.
 * Starts telemetry, with no export and no console, if it is not running.
 */
export async function captureTelemetry(
  callback: (capture: Capture) => unknown,
  options: CaptureOptions = {},
): Promise<Capture> {
  if (options.level !== undefined && parseLevel(options.level) === undefined) {
    throw new TypeError(
      `captureTelemetry() was given the level "${options.level}"; use ${LEVEL_CHOICES}`,
    );
  }
  if (!runtime.session) {
    const source = { locate: () => 'the testing kit', directory: '' };
    runtime.start({ testing: { options: { console: 'off' }, source } }, 'test');
  }
  const records: LogRecord[] = [];
  const spans: CapturedSpan[] = [];
  const capture = captureOf(records, spans);
  const tap = {
    output: {
      name: 'capture',
      levels: options.level === undefined ? undefined : { default: options.level },
      write: (record: LogRecord) =>
        void (ownerOf(record.traceId) === capture && records.push(record)),
    },
    onSpanStart(traceId: string) {
      if (running.getStore() === capture && !traceOwners.has(traceId)) {
        traceOwners.set(traceId, capture);
      }
    },
    onSpan: (span: SafeSpan) =>
      void (ownerOf(span.traceId) === capture && spans.push(capturedSpan(span))),
  };
  runtime.taps.add(tap);
  runtime.rewire();
  try {
    await running.run(capture, callback, capture);
    // A server writes its closing record just after the client has seen the response.
    await nextTurn();
    await nextTurn();
    return capture;
  } finally {
    runtime.taps.delete(tap);
    runtime.rewire();
    for (const [traceId, owner] of traceOwners) {
      if (owner === capture) {
        traceOwners.delete(traceId);
      }
    }
  }
}

function captureOf(records: LogRecord[], spans: CapturedSpan[]): Capture {
  return {
    records: (query = {}) => records.filter(recordMatcher(query)),
    spans: (query = {}) => spans.filter(spanMatcher(query)),
    async waitForRecord(query, timeoutMs = DEFAULT_WAIT_MS) {
      const isWanted = recordMatcher(query);
      for (
        const deadline = performance.now() + timeoutMs;
        !records.some(isWanted) && performance.now() < deadline;
      ) {
        await new Promise((resolve) => setTimeout(resolve, 2));
      }
      const found = records.find(isWanted);
      if (!found) {
        const lines = records.map(
          ({ level, category, message }) => `\n  ${level} ${category}: ${message}`,
        );
        throw new Error(
          `No record matched ${inspect(query)} within ${timeoutMs} ms. Captured:${lines.join('') || ' none'}`,
        );
      }
      return found;
    },
  };
}

function capturedSpan(span: SafeSpan): CapturedSpan {
  const { name, traceId, spanId, parentSpanId, correlationId, attributes, startTime, endTime } =
    span;
  return {
    name,
    kind: KINDS[span.kind] ?? 'internal',
    traceId,
    spanId,
    parentSpanId,
    correlationId,
    durationMs: (endTime[0] - startTime[0]) * 1000 + (endTime[1] - startTime[1]) / 1e6,
    failed: span.status.code === 2,
    attributes,
    events: span.events.map((event) => ({ name: event.name, attributes: event.attributes })),
  };
}
