import type { TelemetryStats } from '@org/telemetry-export';
import { pipeline } from '@org/telemetry-logger';
import { ensureSettings } from './load.js';
import { runtime } from './runtime.js';

/** What has become of the records and spans for the collector, in all threads of this process. */
export function telemetryStats(): TelemetryStats {
  return runtime.lastExporter?.stats() ?? { queued: 0, sent: 0, retried: 0, dropped: 0 };
}

export interface TelemetryDescription {
  /** False without the preload or `startTelemetry()`, after `shutdown()`, and if the SDK is disabled. */
  started: boolean;
  serviceName: string | undefined;
  instrumentations: string[];
  /** What a record passes through, in order. */
  stages: string[];
  outputs: string[];
}

/** How telemetry is wired at this moment. */
export function describeTelemetry(): TelemetryDescription {
  ensureSettings();
  const { started } = runtime;
  const { capture } = runtime.configuration?.options ?? {};
  const { sampling, enrichers, replay, fold } = pipeline;
  const active = (names: Record<string, unknown>) =>
    Object.keys(names).filter((name) => names[name]);
  const captured = active({
    pino: capture?.pino !== false,
    winston: capture?.winston,
    console: capture?.console,
  });
  return {
    started: started !== undefined,
    serviceName: started?.serviceName,
    instrumentations: started ? ['http', 'fetch', ...captured, ...started.instrumentations] : [],
    stages: active({
      levels: true,
      sampling: sampling.withTrace || Object.keys(sampling.rates).length > 0,
      enrichers: enrichers.length > 0,
      scopes: true,
      redaction: true,
      replay,
      fold,
    }),
    outputs: [...new Set(pipeline.outputs.map(({ name }) => name))],
  };
}
