/** The records of a stall, a full heap and a death. Either thread can make them, from redacted parts. */
import type { SafeFields } from '@org/telemetry-redact';
import type { ExportedRecord } from '../items.js';
import type { OpenEntry } from './open-table.js';
import type { Vitals } from './vitals.js';

export const PROCESS_CATEGORY = 'Process';
/** Of a longer list, the oldest and the newest half are given. */
const MAX_LISTED = 100;

/** What is known of the code that blocks the event loop. */
export interface Blame {
  work?: OpenEntry | undefined;
  stack?: string | undefined;
  /** Why `work` is named, if it was not seen to block: nothing else was open, or it ran next. */
  guess?: 'alone' | 'next' | undefined;
}

const mebibytes = (bytes: number) => `${Math.round(bytes / 2 ** 20)} MiB`;

function openFields(vitals: Vitals): SafeFields {
  const all = vitals.open.oldestFirst();
  const listed = all.toSpliced(MAX_LISTED / 2, Math.max(0, all.length - MAX_LISTED));
  return {
    open_count: vitals.get('openCount'),
    open: listed.map(({ name, correlationId, traceId, startedAt }) => ({
      name,
      correlation_id: correlationId,
      ...(traceId && { trace_id: traceId }),
      duration_ms: Math.max(0, Math.round(Date.now() - startedAt)),
    })),
  };
}

function report(
  level: ExportedRecord['level'],
  eventName: string,
  message: string,
  fields: SafeFields,
  work?: OpenEntry,
): ExportedRecord {
  const { correlationId, traceId, spanId } = work ?? {};
  const category = PROCESS_CATEGORY;
  return {
    time: Date.now(),
    level,
    category,
    eventName,
    message,
    fields,
    correlationId,
    traceId,
    spanId,
  };
}

function withOpen(vitals: Vitals): string {
  const count = vitals.get('openCount');
  return `with ${count} ${count === 1 ? 'request or job' : 'requests or jobs'} open`;
}

/** The open work is listed if another than the one named may be to blame. */
export function blockedReport(
  vitals: Vitals,
  durationMs: number,
  { work, stack, guess }: Blame = {},
): ExportedRecord {
  const duration = Math.round(durationMs);
  const fields = {
    duration_ms: duration,
    ...(stack && { 'code.stacktrace': stack }),
    ...((!work || guess === 'next') && openFields(vitals)),
  };
  const phrases = work && {
    seen: ` by ${work.name}`,
    alone: `, with only ${work.name} open`,
    next: `, probably by ${work.name}`,
  };
  const by = phrases?.[guess ?? 'seen'] ?? `, ${withOpen(vitals)}`;
  const message = `The event loop has been blocked for ${duration} ms${by}`;
  return report('warn', 'process.blocked', message, fields, work);
}

export function heapReport(
  vitals: Vitals,
  usedBytes: number,
  limitBytes: number,
  { work, stack }: Blame = {},
): ExportedRecord {
  const fields = {
    'heap.used_bytes': usedBytes,
    'heap.limit_bytes': limitBytes,
    ...(stack && { 'code.stacktrace': stack }),
    ...openFields(vitals),
  };
  const message = `The heap holds ${mebibytes(usedBytes)} of at most ${mebibytes(limitBytes)}, ${withOpen(vitals)}`;
  return report('error', 'process.heap_near_limit', message, fields, work);
}

/** As it will be true if the process ends before the next is made. Its time is when it was last alive. */
export function deathReport(vitals: Vitals): ExportedRecord {
  const residentBytes = process.memoryUsage.rss();
  const heapBytes = vitals.get('heapKiB') * 1024;
  const fields = {
    'process.pid': process.pid,
    last_alive: new Date().toISOString(),
    'process.memory.usage': residentBytes,
    ...(heapBytes > 0 && { 'heap.used_bytes': heapBytes }),
    ...openFields(vitals),
  };
  const message = `Process ${process.pid} died, using ${mebibytes(residentBytes)}, ${withOpen(vitals)}`;
  return report('fatal', 'process.died', message, fields);
}
