/** The one way from a call to the outputs: level check, sampling, one redacting walk, routing. */
import { type Context, type SpanContext, TraceFlags } from '@opentelemetry/api';
import type { SafeFields, Walk } from '@org/telemetry-redact';
import {
  activity,
  now,
  type Scope,
  scopeOf,
  spanContextOf,
  wireFlagsOf,
} from '@org/telemetry-scope';
import { ambientFields, type Snapshot } from './ambient.js';
import { settleRecord } from './call.js';
import { explainRecord } from './explain-errors.js';
import { LEVELS, type Level, OFF } from './levels.js';
import type { Output } from './outputs/output.js';
import { writeTo } from './outputs/write-to.js';
import { type Category, pipeline } from './pipeline.js';
import type { LogRecord } from './record.js';
import { bufferIn, bufferOf, type Draft } from './record-buffer.js';
import { report, reportFailure } from './self-log.js';

/** Logging from inside a getter or a sink works, this many levels deep. */
const MAX_NESTED_CALLS = 4;

/** Fills in a draft. `mayWait` says that it is only held by a buffer. */
type Fill = (draft: Draft, walk: Walk, mayWait: boolean) => void;

let nesting = 0;

/** Whether a record is being made or written right now. */
export const isEmitting = (): boolean => nesting > 0;

/** Whether the outputs that follow the overall levels take this level, here. */
export function isActive(category: Category, level: number, scope: Scope | undefined): boolean {
  return level >= category.level || (category.level !== OFF && level >= (scope?.level ?? OFF));
}

function isHeld(category: Category, level: number, scope: Scope | undefined): boolean {
  return category.level !== OFF && bufferOf(scope?.owner)?.holds(level) === true;
}

export function isWanted(category: Category, level: number, scope: Scope | undefined): boolean {
  return (
    level >= category.floor &&
    (level >= category.othersLevel ||
      isActive(category, level, scope) ||
      isHeld(category, level, scope))
  );
}

/** @param isLive The outputs that follow the overall levels take it, as a scope's own level may say. */
export function outputsTaking(
  category: Category,
  level: Level,
  isLive = LEVELS[level] >= category.floor && LEVELS[level] >= category.level,
): Output[] {
  const others = category.others.filter((other) => LEVELS[level] >= other.level);
  return [...(isLive ? category.followers : []), ...others.map(({ output }) => output)];
}

/** Makes and routes one record. Never throws. False if no output that follows the levels got it. */
export function emit(
  category: Category,
  level: Level,
  context: Context,
  fill: Fill,
  bindings?: Snapshot,
): boolean {
  const number = LEVELS[level];
  const scope = scopeOf(context);
  if (number >= LEVELS.error) {
    bufferOf(scope?.owner)?.noteError();
  }
  if (!isWanted(category, number, scope)) {
    return false;
  }
  const span = spanContextOf(context);
  const isSampled = number >= LEVELS.error || passesSampling(category, span);
  const isLive = isSampled && isActive(category, number, scope);
  const isForOthers = isSampled && number >= category.othersLevel;
  const isForBuffer = !isLive && isHeld(category, number, scope);
  if (!isLive && !isForOthers && !isForBuffer) {
    return false;
  }
  if (nesting >= MAX_NESTED_CALLS) {
    report(
      'a log call inside a getter, an enricher or a sink kept calling itself, and was skipped',
    );
    return false;
  }

  nesting++;
  try {
    const walk = pipeline.redactor.walk();
    const draft: Draft = {
      record: newRecord(category, level, ambientFields(walk, scope, bindings), scope, span),
      category,
      buffer: bufferIn(context),
      size: 0,
      isForeign: false,
      isUrgent: false,
      isLate: scope?.owner?.isEnded === true,
      finish: undefined,
    };
    fill(draft, walk, !isLive && !isForOthers);
    settleRecord(draft.record, walk);
    explainRecord(draft.record);
    draft.size = walk.size;
    activity.publish(draft.isForeign);
    if (draft.isLate) {
      draft.record.fields.after_end = true;
    }
    if (category.sampleRate < 1 && number < LEVELS.error && isLive) {
      draft.record.fields.sample_rate = category.sampleRate;
    }
    if (isForOthers) {
      writeToOthers(draft, number);
    }
    if (isLive) {
      deliver(draft);
    } else if (isForBuffer) {
      draft.buffer?.hold(draft);
    }
  } catch (error) {
    reportFailure('a record could not be made', error);
  } finally {
    nesting--;
  }
  return isLive;
}

export function newRecord(
  category: Category,
  level: Level,
  fields: SafeFields,
  scope: Scope | undefined,
  span: SpanContext | undefined,
): LogRecord {
  return {
    time: now(),
    level,
    category: category.name,
    message: '',
    template: undefined,
    eventName: undefined,
    fields,
    error: undefined,
    correlationId: scope?.correlationId,
    traceId: span?.traceId,
    spanId: span?.spanId,
    traceFlags: span && wireFlagsOf(span),
  };
}

function passesSampling({ sampleRate }: Category, span: SpanContext | undefined): boolean {
  if (pipeline.sampling.withTrace && span && !(span.traceFlags & TraceFlags.SAMPLED)) {
    return false;
  }
  if (sampleRate >= 1) {
    return true;
  }
  // By trace ID, so that a request keeps all of a category's records or none, in every service.
  return (
    (span ? Number.parseInt(span.traceId.slice(-8), 16) / 2 ** 32 : Math.random()) < sampleRate
  );
}

/** Passes a record to the outputs that follow the overall levels. */
export function deliver(draft: Draft): void {
  if (!draft.buffer?.fold(draft)) {
    for (const output of draft.category.followers) {
      writeDraft(output, draft);
    }
  }
}

function writeToOthers(draft: Draft, level: number): void {
  for (const other of draft.category.others) {
    if (level >= other.level) {
      writeDraft(other.output, draft);
    }
  }
}

export function writeDraft(output: Output, { record, buffer, isForeign }: Draft): void {
  if (isForeign && output.isConsole) {
    return;
  }
  if (buffer) {
    buffer.write(output, record);
  } else {
    writeTo(output, record);
  }
}
