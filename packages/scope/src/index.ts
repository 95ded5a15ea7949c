/**
 * What is ambient. `context-manager` keeps the OpenTelemetry context, and `scoped-context` puts a
 * `Scope` in it: fields and a correlation ID. `carrier` takes the ID and the trace to another
 * process. `process-hooks` is how every package hooks into Node, so that the hooks go on once.
 */

export { activity } from './activity.js';
export {
  bindTo,
  openScope,
  runInScope,
  runWithoutScope,
  type ScopeHandle,
  withCorrelationId,
} from './begin-scope.js';
export { callerName } from './caller-name.js';
export {
  type Carrier,
  type Continuation,
  configureCarriers,
  correlationHeader,
  correlationPropagator,
  normalizeCarrier,
  readCarrier,
  writeCarrier,
} from './carrier.js';
export { now } from './clock.js';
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
export { type Fields, isHeavy, MAX_LIGHT_CHARS } from './fields.js';
export { aroundSteps, isGenerator } from './generators.js';
export { Existing } from './hidden-field.js';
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
export { markAsRandom, RANDOM_FLAG, wireFlagsOf } from './random-flag.js';
export { randomHex } from './random-ids.js';
export { realGlobal } from './real-global.js';
export { Scope, type ScopeOwner } from './scope.js';
export { scopeOf, withScope } from './scoped-context.js';
export { symbolOf } from './symbol-of.js';
