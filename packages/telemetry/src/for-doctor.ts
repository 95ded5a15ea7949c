/** What the `cli` package needs in order to read the settings as an app would. */
export { appFile, packageAround } from './app.js';
export { findConfigFile, type Layer, readConfigFile } from './config/config-file.js';
export { environmentLayer } from './config/environment.js';
export { loadInstrumentations } from './config/instrumentations.js';
export { mergeLayers } from './config/merge.js';
export type { TelemetryOptions } from './config/options.js';
export { planOutputs } from './config/outputs.js';
export { redactorOf } from './config/settings.js';
export { exporterOptions } from './exporter-options.js';
export { resourceOf } from './session.js';
export { OUR_VARIABLE } from './startup/startup.js';
