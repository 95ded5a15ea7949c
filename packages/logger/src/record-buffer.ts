import { type Context, trace } from '@opentelemetry/api';
import { scopeOf } from '@org/telemetry-scope';
import type { Output } from './outputs/output.js';
import type { Category } from './pipeline.js';
import type { LogRecord } from './record.js';

/** A record on its way to the outputs. */
export interface Draft {
  record: LogRecord;
  category: Category;
  buffer: RecordBuffer | undefined;
  /** Roughly its characters. */
  size: number;
  /** It comes from a logger that has printed it already. */
  isForeign: boolean;
  /** It must be seen before its request ends, so it is never folded. */
  isUrgent: boolean;
  /** Its request or job had ended before it was made. */
  isLate: boolean;
  /** Computes its lazy values, if that was put off. */
  finish: (() => void) | undefined;
}

/** Stands between the records of one request or job and the outputs, and may hold them back. */
export interface RecordBuffer {
  /** Whether it wants records at this level even if the configured levels leave them out. */
  holds(level: number): boolean;
  hold(draft: Draft): void;
  /** Called before each record at `error` or above. */
  noteError(): void;
  /** True if it takes the record, to write it later as a part of another. */
  fold(draft: Draft): boolean;
  /** Writes the record to `output`: now, later or never. */
  write(output: Output, record: LogRecord): void;
}

/** The key under which a scope's owner, or a span, has its buffer. */
export const RECORD_BUFFER = Symbol('record buffer');

export const bufferOf = (holder: object | undefined): RecordBuffer | undefined =>
  (holder as { [RECORD_BUFFER]?: RecordBuffer } | undefined)?.[RECORD_BUFFER];

/** A context that the app has made by hand may have a span of a request, and no scope. */
export const bufferIn = (context: Context): RecordBuffer | undefined =>
  bufferOf(scopeOf(context)?.owner ?? trace.getSpan(context));
