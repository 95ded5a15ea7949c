/** Upstream's Node SDK makes the logger and meter providers. */
import type { NodeSDKConfiguration } from '@opentelemetry/sdk-node';
import { registeringApi } from '../api-copy.js';
import { registered } from '../conflicts.js';
import { runDetached } from '../detached.js';
import { loggerProvider } from '../logs-api.js';
import { withVariables } from '../variables/read.js';

export type Providers = Pick<ReturnType<typeof registered>, 'logs' | 'metrics'>;

/** The providers that `start` registers. The logs API stays ours, for its levels and redaction. */
export function providersOf(env: NodeJS.ProcessEnv, start: () => void): Providers {
  const earlier = registered().metrics;
  const api = registeringApi();
  api.logs.disable();
  runDetached(() => withVariables(env, start));
  const { logs, metrics } = registered();
  api.logs.disable();
  api.logs.setGlobalLoggerProvider(loggerProvider);
  return { logs, metrics: metrics === earlier ? undefined : metrics };
}

export function startProviders(
  env: NodeJS.ProcessEnv,
  parts: Pick<NodeSDKConfiguration, 'resource' | 'logRecordProcessors' | 'metricReaders' | 'views'>,
): Providers {
  const { NodeSDK } =
    require('@opentelemetry/sdk-node') as typeof import('@opentelemetry/sdk-node');
  const config = {
    ...parts,
    autoDetectResources: false,
    contextManager: null as never,
    textMapPropagator: null,
    spanProcessors: [],
  };
  // The log level has been set already, and a second time would draw a warning.
  const made = providersOf({ ...env, OTEL_LOG_LEVEL: undefined }, () =>
    new NodeSDK(config).start(),
  );
  return parts.logRecordProcessors?.length ? made : { metrics: made.metrics };
}
