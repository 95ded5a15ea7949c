/** Turns the outcome of any work into its closing record, its span's contents and its metrics. */
import { type Context, type Span, SpanStatusCode } from '@opentelemetry/api';
import { categoryNamed, LEVELS, type Level, pipeline } from '@org/telemetry-logger';
import {
  addFields,
  detailsOf,
  type SafeError,
  type SafeFields,
  type Walk,
} from '@org/telemetry-redact';
import { type Fields, scopeOf } from '@org/telemetry-scope';
import { emitClosingRecord, milliseconds } from './closing-record.js';
import type { Story } from './story/story.js';
import type { SpanSubject, Tracker } from './tracker.js';
import { errorTypeOf, type Outcome, type Verdict, verdictOf } from './verdict.js';

/** For a closing record that differs from the one of its kind. */
export interface RecordOptions {
  /** Undefined for no record. */
  level: Level | undefined;
  message?(attributes: SafeFields, duration: string): string;
  /** Adds what the span does not get. */
  addFields?(fields: SafeFields, walk: Walk): void;
}

interface EndedWork extends SpanSubject {
  isCall: boolean;
  /** The name that its span was started with. */
  name: string;
  context: Context;
  span: Span | undefined;
  story: Story | undefined;
  enrichment: Fields | undefined;
  stall: SafeFields | undefined;
  elapsed(): number;
}

/** What the record, the span and the histograms share. It is redacted once. */
interface Summary {
  outcome: Outcome;
  verdict: Verdict;
  walk: Walk;
  attributes: SafeFields;
  /** `error.type`. The record always has it, but the span and the metrics only for an error. */
  errorType: SafeFields | undefined;
  error: SafeError | undefined;
}

export function recordEnd(
  work: EndedWork,
  outcome: Outcome,
  options: RecordOptions | undefined,
  { histograms, tracer }: Pick<Tracker, 'histograms' | 'tracer'>,
): void {
  const verdict = verdictOf(outcome, work.kind.spanKind);
  const level = options ? options.level : verdict.level;
  // Another SDK exports its span whatever `keep` decides.
  const isNeeded = histograms || (!tracer && work.span?.isRecording());
  if (!isNeeded && dropIfUnwanted(work, verdict, level)) {
    return;
  }
  const summary = summarize(work, outcome, verdict);
  const { attributes, errorType } = summary;
  writeRecord(work, summary, level, options);
  if (errorType && verdict.isSpanError) {
    addFields(attributes, errorType);
  }
  if (work.span?.isRecording()) {
    fillSpan(work.span, work.name, summary);
  }
  if (histograms) {
    for (const name of work.kind.histograms) {
      histograms.record(name, work.elapsed(), attributes);
    }
  }
}

/** True if neither its span nor its closing record would reach any output. Its story is then ended. */
function dropIfUnwanted(work: EndedWork, verdict: Verdict, level: Level | undefined): boolean {
  const { kind, story } = work;
  if (!kind.record || (!level && !story)) {
    return !work.span?.isRecording();
  }
  if (!story || verdict.isFailure || verdict.isSpanError) {
    return false;
  }
  const category = categoryNamed(kind.record.category);
  const rank = level && LEVELS[level];
  return story.endIfUnwanted(category, rank, scopeOf(work.context), work.elapsed());
}

function summarize(work: EndedWork, outcome: Outcome, verdict: Verdict): Summary {
  const walk = pipeline.redactor.walk();
  const attributes = work.redactAttributes(walk);
  const late = work.kind.record?.attributes?.(outcome) ?? outcome.attributes;
  if (late) {
    walk.fields(late, attributes);
  }
  if (work.stall) {
    addFields(attributes, work.stall);
  }
  const error =
    outcome.errorCopy ?? (outcome.error === undefined ? undefined : walk.error(outcome.error));
  const type = errorTypeOf(outcome);
  const errorType = type === undefined ? undefined : walk.fields({ 'error.type': type });
  return { outcome, verdict, walk, attributes, errorType, error };
}

function writeRecord(
  work: EndedWork,
  { outcome, verdict, walk, attributes, errorType, error }: Summary,
  level: Level | undefined,
  options: RecordOptions | undefined,
): void {
  const shape = work.kind.record;
  if (!shape) {
    return;
  }
  const durationMs = work.elapsed();
  const folded = work.story?.close(verdict.isFailure, durationMs) ?? [];
  emitClosingRecord(categoryNamed(shape.category), level, work, folded, (record, own) => {
    const { fields } = record;
    if (work.enrichment) {
      own.fields(work.enrichment, fields);
    }
    addFields(fields, attributes);
    if (errorType) {
      addFields(fields, errorType);
    }
    // A value that is hidden in the span is hidden in the record too, and the other way round.
    own.adopt(walk.echoes);
    options?.addFields?.(fields, own);
    walk.adopt(own.echoes);
    own.size += walk.size;
    fields.duration_ms = durationMs;
    const duration = milliseconds(durationMs);
    record.message =
      options?.message?.(attributes, duration) ??
      `${shape.message?.(attributes, outcome)} ${duration}`;
    record.eventName = shape.eventName;
    record.error = error;
  });
}

function fillSpan(
  span: Span & { name?: string },
  startName: string,
  { outcome, verdict, walk, attributes, error }: Summary,
): void {
  const details = detailsOf(span);
  details.attributes = attributes;
  details.echoes = walk.echoes;
  details.error = verdict.hasException ? error : undefined;
  // A name that the app or another instrumentation has given stays.
  if (outcome.name !== undefined && (span.name ?? startName) === startName) {
    span.updateName(outcome.name);
  }
  if (verdict.isSpanError) {
    span.setStatus({ code: SpanStatusCode.ERROR });
    details.statusMessage = details.error?.message;
  }
}
