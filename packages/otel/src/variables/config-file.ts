/** `OTEL_CONFIG_FILE`: upstream reads the file and makes its parts, and we stand in front of them. */
import type { ResourceDetector } from '@opentelemetry/resources';
import type { ConfigurationModel } from '@opentelemetry/sdk-config';
import type { ComponentProviderRegistry } from '@opentelemetry/sdk-node';
import type { Sampler, SpanProcessor } from '@opentelemetry/sdk-trace';
import { report } from '@org/telemetry-logger';
import { containerDetector } from '../resource/added-resource.js';

const OUR_DETECTOR = 'org_telemetry';

export interface SdkConfigFile {
  path: string;
  config: ConfigurationModel;
  /** The variables that stand for it in our own stages. As specified, all others are ignored. */
  env: NodeJS.ProcessEnv;
}

interface FileParts {
  spanProcessors: SpanProcessor[];
  sampler: Sampler | undefined;
  resourceDetectors: ResourceDetector[];
}

const sdkConfig = () =>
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

/**
 * Has upstream start the file's logger and meter providers, and make its other parts for `take`,
 * which returns the detector of their resource.
 * If a part cannot be made, upstream says so, and starts nothing.
 */
export function startFromFile(
  { config }: SdkConfigFile,
  take: (parts: FileParts) => ResourceDetector,
): void {
  const { startNodeSdk } =
    require('@opentelemetry/sdk-node') as typeof import('@opentelemetry/sdk-node');
  // A part's maker is the one place in which upstream lends out its other makers.
  const detector = (registry: ComponentProviderRegistry) => take(partsOf(config, registry));
  startNodeSdk({
    componentProviderRegistries: [{ ExperimentalResourceDetector: { [OUR_DETECTOR]: detector } }],
    customizeConfig(own) {
      delete own.tracer_provider;
      own.resource = { 'detection/development': { detectors: [{ [OUR_DETECTOR]: {} }] } };
    },
  });
}

function partsOf(config: ConfigurationModel, registry: ComponentProviderRegistry): FileParts {
  function make<Part>(type: keyof ComponentProviderRegistry, entry: object): Part {
    const [name = '', properties] = Object.entries(entry)[0] ?? [];
    const maker = registry[type]?.[name];
    if (!maker) {
      throw new Error(`there is no ${type} named "${name}"`);
    }
    return maker(registry, properties ?? {}) as Part;
  }
  const { resource, tracer_provider: traces } = config;
  const listed = sdkConfig().mergeResourceAttributesConfig(
    resource?.attributes,
    resource?.attributes_list,
  );
  const attributes = Object.fromEntries((listed ?? []).map(({ name, value }) => [name, value]));
  const detectors = (resource?.['detection/development']?.detectors ?? []).flatMap((entry) => {
    const [name = ''] = Object.keys(entry);
    if (registry.ExperimentalResourceDetector?.[name]) {
      return make<ResourceDetector>('ExperimentalResourceDetector', entry);
    }
    if (name !== 'container') {
      report(`OTEL_CONFIG_FILE: there is no resource detector named "${name}", so it is left out`);
    }
    return name === 'container' ? containerDetector() : [];
  });
  return {
    spanProcessors: (traces?.processors ?? []).map((entry) => make('SpanProcessor', entry)),
    sampler: traces?.sampler ? make<Sampler>('Sampler', traces.sampler) : undefined,
    resourceDetectors: [...detectors, { detect: () => ({ attributes }) } as ResourceDetector],
  };
}
