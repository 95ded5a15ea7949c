/** `OTEL_CONFIG_FILE`, as upstream reads it. */
import type { ConfigurationModel } from '@opentelemetry/sdk-config';

export interface SdkConfigFile {
  path: string;
  config: ConfigurationModel;
  /** The variables that stand for it in our own stages. As specified, all others are ignored. */
  env: NodeJS.ProcessEnv;
}

export const sdkConfig = () =>
  require('@opentelemetry/sdk-config') as typeof import('@opentelemetry/sdk-config');

/** @throws If the file cannot be read, or does not fit the schema. */
export function readSdkConfigFile(path: string): SdkConfigFile {
  const config = sdkConfig().parseConfigFile(path);
  const { attribute_limits: general, tracer_provider: traces } = config;
  const limits = traces?.limits;
  const values = {
    SDK_DISABLED: config.disabled,
    // The file's exporters take the place of ours.
    LOGS_EXPORTER: 'none',
    TRACES_EXPORTER: 'none',
    NODE_RESOURCE_DETECTORS: 'none',
    SPAN_ATTRIBUTE_COUNT_LIMIT: limits?.attribute_count_limit ?? general?.attribute_count_limit,
    SPAN_ATTRIBUTE_VALUE_LENGTH_LIMIT:
      limits?.attribute_value_length_limit ?? general?.attribute_value_length_limit,
    SPAN_EVENT_COUNT_LIMIT: limits?.event_count_limit,
    SPAN_LINK_COUNT_LIMIT: limits?.link_count_limit,
    EVENT_ATTRIBUTE_COUNT_LIMIT: limits?.event_attribute_count_limit,
    LINK_ATTRIBUTE_COUNT_LIMIT: limits?.link_attribute_count_limit,
  };
  const given = Object.entries(values).filter(([, value]) => (value ?? undefined) !== undefined);
  const env = Object.fromEntries(given.map(([name, value]) => [`OTEL_${name}`, String(value)]));
  return { path, config, env };
}
