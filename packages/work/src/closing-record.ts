/** The one record that says how a request, call or job has ended. */
import { isDeepStrictEqual } from 'node:util';
import type { Context } from '@opentelemetry/api';
import {
  type Category,
  type Draft,
  emit,
  LEVELS,
  type Level,
  type LogRecord,
  outputsTaking,
  writeDraft,
} from '@org/telemetry-logger';
import type { Walk } from '@org/telemetry-redact';
import { runInContext } from '@org/telemetry-scope';

/**
 * @param level Undefined if there is to be no record.
 * @param folded Records that become its field `logs`. Outputs that do not get it get them one by one.
 */
export function emitClosingRecord(
  category: Category,
  level: Level | undefined,
  { context, isCall }: { context: Context; isCall: boolean },
  folded: Draft[],
  fill: (record: LogRecord, walk: Walk) => void,
): void {
  const raised = level && folded.reduce(higher, level);
  // In the work's own context, for the app's enrichers and sinks.
  runInContext(context, () => {
    const isEmitted =
      raised !== undefined &&
      emit(category, raised, context, (draft, walk) => {
        // A call can outlive its request or job, but the record of that itself is never late.
        draft.isLate &&= isCall;
        fill(draft.record, walk);
        if (folded.length > 0) {
          fold(draft.record, walk, folded);
        }
      });
    const served = isEmitted && folded.length > 0 ? outputsTaking(category, raised, true) : [];
    for (const line of folded) {
      for (const output of line.category.followers.filter((one) => !served.includes(one))) {
        writeDraft(output, line);
      }
    }
  });
}

function higher(level: Level, { record }: Draft): Level {
  return LEVELS[record.level] > LEVELS[level] ? record.level : level;
}

function fold(record: LogRecord, walk: Walk, lines: Draft[]): void {
  record.fields.logs = lines
    .toSorted((a, b) => a.record.time - b.record.time)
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
