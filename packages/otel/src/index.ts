/**
 * Upstream's OpenTelemetry SDK, and a team's own parts of it. `sdk` registers the globals once, with
 * `tracing/` behind them: every span leaves through its `span-processor`. `variables/` reads the
 * `OTEL_*` variables, and `resource/` says who is sending. `parts/` gives a team's own processors
 * redacted data, `metrics/` runs the meter provider, and `instrumentations/` runs upstream's.
 */
export { earlierSdk, newerApi } from './conflicts.js';
export { Instrumentations, instantiate } from './instrumentations/instrumentations.js';
export { loggerProvider } from './logs-api.js';
export { Metrics } from './metrics/metrics.js';
export type { OpenTelemetryOptions } from './parts/options.js';
export { TeamParts } from './parts/team-parts.js';
export { redactingProcessor } from './parts/with-redaction.js';
export { AddedResource } from './resource/added-resource.js';
export { detectResource, givenAttributes } from './resource/detect.js';
export { Sdk } from './sdk.js';
export { normalizeVariables } from './variables/normalize.js';
export { type OtelVariables, readOtelVariables, withVariables } from './variables/read.js';
export { either, unquoted, variable } from './variables/text.js';
