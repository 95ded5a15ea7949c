/**
 * A request, call, job, query or RPC is one `Work`. Whoever starts it names its kind (`kinds`), and
 * at the end says what happened. `record-end` then gets the `verdict`, writes the `closing-record`,
 * fills in the span and feeds the `histograms`. With `keep`, `replay` or `fold` on, a request or job also
 * has a `story/`, which holds its records and spans back. The `tracker` lists the work that is open.
 * `gen-ai/` has the conventions' names for models and tools, and holds their content back.
 */
export { milliseconds } from './closing-record.js';
export { withoutMedia } from './gen-ai/media.js';
export * from './gen-ai/names.js';
export { Histograms } from './histograms.js';
export { openJob, startJob, type WorkerScopeHandle } from './job.js';
export { INTERRUPTED, KINDS } from './kinds.js';
export type { RecordOptions } from './record-end.js';
export { isThenable, runToEnd, type Settler, settleWith } from './run-to-end.js';
export { compileStoryRules, type KeepOptions, LOCAL_OUTPUTS, leftOutCount } from './story/rules.js';
export { decisionIn, decisionOfSpan, joinStory } from './story/story.js';
export { type Fault, isCallerFault, statusOf, type Thrown, typeOfError } from './thrown.js';
export {
  SPAN_START_CHANNEL,
  type SpanSubject,
  Tracker,
  type WatchedWork,
  type Watcher,
  type WorkTracer,
} from './tracker.js';
export {
  type Ending,
  endingAfterThrow,
  type Outcome,
  outcomeOfError,
  type Verdict,
  verdictOf,
} from './verdict.js';
export { isContinuation, Work, type WorkStart, workIn } from './work.js';
