import { isMainThread } from 'node:worker_threads';
import { reasonOf, report } from '@org/telemetry-logger';
import { findConfigFile, type Layer, readConfigFile, stampOf } from './config/config-file.js';
import { environmentLayer } from './config/environment.js';
import { inheritedLayer, shareWithWorkers } from './config/inheritance.js';
import { watchConfigFile } from './config/watch.js';
import { configure } from './configure.js';
import { hookExit } from './lifecycle/exit.js';
import { runtime } from './runtime.js';

let stopWatching: (() => void) | undefined;
let isLoading = false;

/**
 * Reads the config file and the environment, and follows the file from then on.
 *
 * @throws ConfigError
 */
export function loadSettings(more: typeof runtime.layers = {}): void {
  isLoading = true;
  try {
    const path = findConfigFile(process.env);
    const stamp = path && stampOf(path);
    const file = path === undefined ? undefined : readFile(path);
    configure({ ...more, ...(file && { file }), environment: environmentLayer(process.env) });
    shareWithWorkers(file);
    stopWatching?.();
    stopWatching = path && stamp ? watchConfigFile(path, stamp, reload) : undefined;
  } finally {
    isLoading = false;
    hookExit();
  }
}

function readFile(path: string): Layer {
  try {
    return readConfigFile(path);
  } catch (error) {
    // A bad edit, which the running process has refused, must not stop its new workers.
    const inherited = isMainThread ? undefined : inheritedLayer();
    if (!inherited) {
      throw error;
    }
    return inherited;
  }
}

function reload(file: Layer): void {
  configure({ file });
  shareWithWorkers(file);
}

/** For use without a start. There is no start to stop then, so bad settings are only reported. */
export function ensureSettings(): void {
  if (runtime.configuration || isLoading) {
    return;
  }
  try {
    loadSettings();
  } catch (error) {
    report(`${reasonOf(error).replaceAll('\n', '; ')}; the defaults are used instead`);
    configure({});
  }
}
