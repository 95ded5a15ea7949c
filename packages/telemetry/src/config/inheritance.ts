import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import type { Layer } from './config-file.js';

const KEY = '@org/telemetry last good config';

/** Leaves the last good config file for workers to fall back on. One with functions cannot be. */
export function shareWithWorkers(file: Layer | undefined): void {
  try {
    setEnvironmentData(
      KEY,
      structuredClone(file && { options: file.options, directory: file.source.directory }) as never,
    );
  } catch {
    setEnvironmentData(KEY, undefined as never);
  }
}

export function inheritedLayer(): Layer | undefined {
  const shared = getEnvironmentData(KEY) as
    | { options: Layer['options']; directory: string }
    | undefined;
  return (
    shared && {
      options: shared.options,
      source: { locate: () => 'the config file', directory: shared.directory },
    }
  );
}
