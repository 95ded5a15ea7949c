/**
 * Other people's libraries, one file each. A file is an `Integration`, which says where to look, and
 * `versions` has the range of each. `hook/` finds a library when the app loads it, or hears its
 * diagnostics channel, and has the one `patch()`. `spans/` and `lines/` hold what several have in common.
 * `choice` reads the settings, and `integrations` applies them. `coverage/` judges an app's libraries for
 * the doctor. To add a library, write its file and name it in `list` and `versions`.
 */
export { listedInstrumentations } from './choice.js';
export { withBuiltServers } from './coverage/built-servers.js';
export { coverageOf } from './coverage/coverage.js';
export { type Reached, resolved } from './coverage/reach.js';
export { defineIntegration, isIntegration } from './hook/define.js';
export type { IntegrationDefinition, IntegrationHooks } from './hook/definition.js';
export { instrumentFramework } from './hook/hand-over.js';
export type { Integration } from './hook/integration.js';
export type { App } from './hook/packages.js';
export { dependenciesOf, manifestIn, versionOf } from './hook/packages.js';
export { Integrations } from './integrations.js';
export { lambdaRuntime } from './lambda.js';
export { reportOldSentry } from './sentry.js';
