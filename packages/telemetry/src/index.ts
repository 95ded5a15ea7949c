/**
 * The public API (`api/`), the settings (`config/`), and the wiring. `runtime` owns all that a thread
 * has one of, and hands the settings down to the other packages at each change. A start opens a
 * `session`, which exports. `startup/` gathers the variables that the app sets as it starts.
 * `preload` and `testing/` are the other entry points.
 */
export type { DeliveryOptions } from '@org/telemetry-export';
export type {
  CurrentRequest,
  FinishedHttpExchange,
  HttpExchange,
  HttpOptions,
  HttpRule,
} from '@org/telemetry-http';
export { instrumentFramework } from '@org/telemetry-integrations';
export {
  defineEvent,
  type Level,
  type Logger,
  type LogRecord,
  lazy,
  type PinoStyleLogger,
} from '@org/telemetry-logger';
export {
  abbreviate,
  hash,
  mask,
  type RedactionOptions,
  type RedactionRule,
  type Secret,
  secret,
} from '@org/telemetry-redact';
export type { Carrier, ScopeHandle } from '@org/telemetry-scope';
export type { WorkerScopeHandle } from '@org/telemetry-work';
export { audit } from './api/audit.js';
export { flush, shutdown, startTelemetry, withRedaction } from './api/control.js';
export { getLogger, setLevel } from './api/logging.js';
export {
  beginScope,
  beginWorkerScope,
  bindScope,
  type CurrentScope,
  currentRequest,
  currentScope,
  enrich,
  injectScope,
  keepStory,
  setScopeLevel,
  withoutScope,
} from './api/scopes.js';
export { withSpan } from './api/spans.js';
export {
  describeTelemetry,
  type TelemetryDescription,
  type TelemetryStats,
  telemetryStats,
} from './api/status.js';
export type { TelemetryOptions } from './config/options.js';
