import type { TelemetryStats as DeliveryStats } from '@org/telemetry-export';
import { pipeline } from '@org/telemetry-logger';
import { runtime } from '../runtime.js';

export interface TelemetryStats extends DeliveryStats {
  /** Records and spans of the stories that `keep` has left out. Absent if it has never been on. */
  leftOut?: number;
}

/** What has become of the records and spans for the collector, in all threads of this process. */
export function telemetryStats(): TelemetryStats {
  return runtime.stats();
}

export interface TelemetryDescription {
  /** False without the preload or `startTelemetry()`, after `shutdown()`, and if the SDK is disabled. */
  started: boolean;
  serviceName: string | undefined;
  instrumentations: string[];
  /** The libraries that are followed if the app loads them. */
  integrations: string[];
  /** What a record passes through, in order. */
  stages: string[];
  outputs: string[];
}

/** How telemetry is wired at this moment. */
export function describeTelemetry(): TelemetryDescription {
  runtime.ensureSettings();
  const { session, installed, tracker } = runtime;
  const { sampling, enrichers } = pipeline;
  const { replay, fold, keep } = tracker.storyRules ?? {};
  const active = (names: Record<string, unknown>) =>
    Object.keys(names).filter((name) => names[name]);
  const integrations = installed?.integrations.active() ?? [];
  const captured = ['pino', 'winston', 'console'].filter((name) => integrations.includes(name));
  return {
    started: session !== undefined,
    serviceName: session && String(session.resource.known()['service.name']),
    instrumentations: session
      ? ['http', 'fetch', ...captured, ...session.options.instrumentations.names]
      : [],
    integrations,
    stages: active({
      levels: true,
      sampling: sampling.withTrace || Object.keys(sampling.rates).length > 0,
      enrichers: enrichers.length > 0,
      scopes: true,
      redaction: true,
      replay,
      fold,
      keep,
    }),
    outputs: [...new Set(pipeline.outputs.map(({ name }) => name))],
  };
}
