/** Upstream makes the parts that `OTEL_CONFIG_FILE` names, and we stand in front of them. */
import type { ResourceDetector } from '@opentelemetry/resources';
import type { ConfigurationModel } from '@opentelemetry/sdk-config';
import type { ComponentProviderRegistry } from '@opentelemetry/sdk-node';
import type { Sampler, SpanProcessor } from '@opentelemetry/sdk-trace';
import { report } from '@org/telemetry-logger';
import { containerDetector } from '../resource/added-resource.js';
import { type SdkConfigFile, sdkConfig } from '../variables/config-file.js';

const OUR_DETECTOR = 'org_telemetry';

interface FileParts {
  spanProcessors: SpanProcessor[];
  sampler: Sampler | undefined;
  resourceDetectors: ResourceDetector[];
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
