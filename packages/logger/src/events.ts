/** Records that the SDK makes itself: HTTP exchanges, the ends of jobs, crashes. */
import { isDeepStrictEqual } from 'node:util';
import type { Context } from '@opentelemetry/api';
import {
  addFields,
  hasFields,
  type SafeError,
  type SafeFields,
  type Walk,
} from '@org/telemetry-redact';
import type { Unit } from '@org/telemetry-scope';
import { emit, replay, writeUnfolded } from './emit.js';
import { LEVELS, type Level } from './levels.js';
import type { Output } from './outputs/output.js';
import { type Category, categoryNamed, pipeline } from './pipeline.js';
import type { Draft } from './record.js';
import type { Kept, UnitLog } from './unit-log.js';

export interface SdkEvent {
  category: string;
  level: Level;
  eventName: string;
  /** Called only if the record is wanted. Both parts are redacted, and `fields` is taken over. */
  describe(walk: Walk): { message: string; fields: SafeFields };
  /** Anything that was thrown, or its redacted copy. */
  error?: unknown;
  errorCopy?: SafeError | undefined;
  standsAlone?: boolean;
}

export interface UnitEnd {
  unit: Unit;
  failed: boolean;
  durationMs: number;
}

export function emitEvent(event: SdkEvent, context: Context): void {
  emit(categoryNamed(event.category), event.level, context, (draft, walk) =>
    fill(draft, walk, event),
  );
}

/** Emits the closing record of a unit, if it has one, and settles what the unit has kept back. */
export function closeUnit(
  { unit, failed, durationMs }: UnitEnd,
  event: SdkEvent | undefined,
  context: Context,
): void {
  // Before the unit is closed, so that replayed records are folded too.
  if (failed || durationMs >= (pipeline.replay?.slowMs ?? Infinity)) {
    replay(unit);
  }
  unit.close();
  const log = unit.memo as UnitLog | undefined;
  // A story settles them when it ends, which is after the closing record.
  if (!unit.story) {
    log?.held?.takeAll();
  }
  const folded = log?.folded?.takeAll() ?? [];

  const level = folded.reduce(higher, event?.level ?? 'trace');
  const isEmitted =
    event !== undefined &&
    emit(categoryNamed(event.category), level, context, (draft, walk) => {
      if (unit.enrichment) {
        walk.fields(unit.enrichment, draft.record.fields);
      }
      fill(draft, walk, event);
      draft.isLate = false;
      if (folded.length > 0) {
        fold(draft, walk, folded);
      }
    });
  if (folded.length > 0) {
    const served = isEmitted ? outputsTaking(categoryNamed(event.category), level) : [];
    for (const line of folded) {
      writeUnfolded(line, served);
    }
  }
}

function outputsTaking({ followers, others }: Category, level: Level): Output[] {
  const taking = others.filter((other) => LEVELS[level] >= other.level);
  return [...followers, ...taking.map(({ output }) => output)];
}

function fill(draft: Draft, walk: Walk, event: SdkEvent): void {
  const { record } = draft;
  draft.standsAlone = event.standsAlone === true;
  record.eventName = event.eventName;
  record.error = event.error === undefined ? event.errorCopy : walk.error(event.error);
  const { message, fields } = event.describe(walk);
  record.message = message;
  record.fields = hasFields(record.fields) ? addFields(record.fields, fields) : fields;
}

function higher(level: Level, { draft }: Kept): Level {
  return LEVELS[draft.record.level] > LEVELS[level] ? draft.record.level : level;
}

function fold({ record }: Draft, walk: Walk, lines: Kept[]): void {
  record.fields.logs = lines
    .map(({ draft }) => draft)
    .sort((a, b) => a.record.time - b.record.time)
    .map(({ record: line, size }) => {
      walk.size += size;
      const own = Object.entries(line.fields).filter(
        ([key, value]) => !isDeepStrictEqual(record.fields[key], value),
      );
      return {
        time: new Date(line.time).toISOString(),
        level: line.level,
        category: line.category,
        message: line.message,
        ...(own.length > 0 && { fields: Object.fromEntries(own) }),
        ...(line.error && { error: line.error }),
      };
    });
}

/** A duration as messages show it. */
export function milliseconds(value: number): string {
  // From whole numbers, which become text far faster than fractions.
  const tenths = value < 100 ? Math.round(value * 10) : Math.round(value) * 10;
  const tenth = tenths % 10;
  return `${(tenths - tenth) / 10}${tenth === 0 ? '' : `.${tenth}`} ms`;
}
