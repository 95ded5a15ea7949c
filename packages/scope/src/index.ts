/**
 * What is ambient. `context-manager` keeps the OpenTelemetry context, and `scoped-context` puts a
 * `Scope` in it: fields and a correlation ID. A scope may belong to a `Unit`, which is a request or a
 * `job`. `carrier` takes the ID and the trace to another process. `process-hooks` is how every
 * package hooks into Node, so that the hooks go on once.
 */

export { noteActivity, onActivity } from './activity.js';
export { bindTo, openScope, runInScope, runWithoutScope, type ScopeHandle } from './begin-scope.js';
export { callerName } from './caller-name.js';
export {
  type Carrier,
  configureCarriers,
  correlationHeader,
  correlationPropagator,
  readCarrier,
  writeCarrier,
} from './carrier.js';
export { now, stopwatch } from './clock.js';
export {
  activeContext,
  activeScope,
  bindChannel,
  contextOfThrow,
  endHandle,
  enterContext,
  enterHandle,
  HAS_VALID_IDS,
  registerContextManager,
  runInContext,
  spanContextOf,
} from './context-manager.js';
export { kindOfDescriptor } from './descriptor-kind.js';
export { durations, type Timed } from './durations.js';
export { type Fields, isHeavy, MAX_LIGHT_CHARS } from './fields.js';
export { Existing } from './hidden-field.js';
export { configureJobs, Job, type JobEnd, openJob, runJob, type WorkerScopeHandle } from './job.js';
export { bindListeners } from './listeners.js';
export {
  addProcessHook,
  claimProcess,
  defineMethod,
  hookChannel,
  hookMethod,
  releaseProcess,
  replaceMethod,
} from './process-hooks.js';
export { randomHex } from './random-ids.js';
export { type Place, Roster } from './roster.js';
export { type Ending, isThenable, runToEnd } from './run-to-end.js';
export { copyEndedFieldsWith, Scope } from './scope.js';
export { scopeOf, withScope } from './scoped-context.js';
export { symbolOf } from './symbol-of.js';
export {
  type CurrentRequest,
  countOpenUnits,
  interruptOpenUnits,
  noteUnitEnd,
  onIdle,
  Unit,
  type UnitStory,
} from './unit.js';
