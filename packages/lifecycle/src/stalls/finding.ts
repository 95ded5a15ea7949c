/** Work, and what a probe has found it doing, in the form that the reports take. */
import type { Blame, OpenEntry } from '@org/telemetry-export';
import { explainStack } from '@org/telemetry-logger';
import { scopeOf, spanContextOf } from '@org/telemetry-scope';
import type { WatchedWork, Work } from '@org/telemetry-work';

export interface Finding {
  work: Work | undefined;
  /** Not redacted yet. */
  frames: string;
  /** The work may only be the first to run after the one that blocked. */
  mayBeNext: boolean;
}

export const blameOf = ({ work, frames, mayBeNext }: Finding): Blame => ({
  work: work && entryOf(work, work.describe()),
  stack: frames && explainStack(frames),
  guess: mayBeNext ? 'next' : undefined,
});

export function entryOf({ startedAt, context }: WatchedWork, name: string): OpenEntry {
  const ids = spanContextOf(context);
  const correlationId = scopeOf(context)?.correlationId ?? '';
  return { startedAt, name, correlationId, traceId: ids?.traceId, spanId: ids?.spanId };
}
