/**
 * Plugs in a team's own parts: those of the `openTelemetry` setting and of `OTEL_CONFIG_FILE`. Our
 * tracer provider runs already, and feeds them; upstream's Node SDK makes their other providers.
 */

import { context, diag, logs, metrics, propagation } from '@opentelemetry/api';
import type { Resource, ResourceDetector } from '@opentelemetry/resources';
import type { NodeSDKConfiguration } from '@opentelemetry/sdk-node';
import { BatchSpanProcessor } from '@opentelemetry/sdk-trace';
import { guarded, report } from '@org/telemetry-logger';
import type { SafeFields } from '@org/telemetry-redact';
import { registerContextManager } from '@org/telemetry-scope';
import type { Layer } from '../config/config-file.js';
import type { OpenTelemetryOptions } from '../config/options.js';
import { flushPartsAtEnd } from '../lifecycle/plugged-end.js';
import { loosenSenders } from '../metrics/senders.js';
import { runtime, type Started } from '../runtime.js';
import { AddedResource, containerDetector, detectorOf } from './added-resource.js';
import { registeringApi } from './api-copy.js';
import { listenToDiagnostics, registered, reportExportFailures } from './conflicts.js';
import { giveInstrumentationsMeters } from './instrumentations.js';
import { loggerProvider } from './logs-api.js';
import { type Flushable, plugged, runApart, settleParts } from './plugged.js';
import { choosePropagator, registerPropagators } from './propagators.js';
import { redactMeasurements } from './redacted-meters.js';
import { SpanFeed } from './redacted-span.js';
import { givenAttributes, namedDetectors } from './resource.js';
import { type SdkConfigFile, startFromFile } from './sdk-config-file.js';
import { type OtelVariables, withVariables } from './variables.js';

type Parts = { [Key in keyof OpenTelemetryOptions]?: NodeSDKConfiguration[Key] | undefined };
type Providers = Pick<ReturnType<typeof registered>, 'logs' | 'metrics'>;

let current: PlugIns | undefined;
/** A part can be started only once, and options may be given again. */
const used = new WeakSet<object>();

function unused<Part extends object>(parts: readonly (Part | undefined)[] = []): Part[] {
  return parts.filter((part): part is Part => !!part && !used.has(part) && !!used.add(part));
}

const wantsContainer = ({ env }: OtelVariables) =>
  namedDetectors(env).some((name) => name === 'container' || name === 'all');

export function givenParts(isTest = false): OpenTelemetryOptions {
  const { file, code } = runtime.layers;
  return { ...(!isTest && file?.options.openTelemetry), ...code?.options.openTelemetry };
}

/** With no parts to plug in and no metrics, it loads nothing. */
export function startPlugIns(started: Started, base: SafeFields, variables: OtelVariables): void {
  current = new PlugIns(started, base, variables);
  if (wantsContainer(variables)) {
    current.detect([containerDetector()]);
  }
  // Tests export nothing.
  if (variables.file && !started.isTest) {
    current.addFile(variables.file);
  }
  current.add(givenParts(started.isTest) as Parts);
}

/** For the variables that have `changed` while the app starts. */
export function updatePlugIns(
  base: SafeFields,
  variables: OtelVariables,
  changed: readonly string[],
): void {
  current?.update(base, variables, changed);
}

/** For options that are given in code after the start. */
export function addPlugIns(layer: Layer | undefined): void {
  if (layer?.options.openTelemetry) {
    current?.add(layer.options.openTelemetry as Parts);
  }
}

export function stopPlugIns(limitMs: number): Promise<void> {
  const stopped = settleParts('shutdown', limitMs);
  current = undefined;
  Object.assign(plugged, { spans: undefined, loggers: [], sampler: undefined, parts: [] });
  return stopped;
}

class PlugIns {
  readonly #added: AddedResource;
  /** The variables have asked for the metrics that run. */
  #areMetersOurs = false;

  constructor(
    readonly started: Started,
    base: SafeFields,
    public variables: OtelVariables,
  ) {
    this.#added = new AddedResource(base, (attributes, waitMs) => {
      started.serviceName = String(attributes['service.name']);
      started.exporter?.setResource(attributes, waitMs);
    });
  }

  update(base: SafeFields, variables: OtelVariables, changed: readonly string[]): void {
    const has = (pattern: RegExp) => changed.some((name) => pattern.test(name));
    this.variables = variables;
    this.#added.rebase(base);
    // A provider keeps the resource that it was made with.
    for (const provider of [...plugged.loggers, registered().metrics]) {
      const { _sharedState } = (provider ?? {}) as { _sharedState?: { resource?: Resource } };
      Object.assign(_sharedState?.resource?.attributes ?? {}, base);
    }
    if (this.#areMetersOurs && has(/^OTEL_(?:METRIC|EXPORTER_)/)) {
      void this.started.sdk?.stopMetrics();
      metrics.disable();
      this.started.exportsMetrics = false;
      report(
        'metrics were started again for the variables that the app has set; meters that it got before are no longer read',
      );
    }
    if (has(/_DETECTORS$/) && wantsContainer(variables)) {
      this.detect([containerDetector()]);
    }
    if (has(/^OTEL_CONFIG_FILE$/) && variables.file) {
      this.addFile(variables.file);
    }
    this.add(givenParts() as Parts);
  }

  detect(detectors: readonly ResourceDetector[], yieldsToSettings = true): void {
    if (detectors.length > 0) {
      const named = runtime.configuration?.options.serviceName ? ['service.name'] : [];
      const fixed = [...Object.keys(givenAttributes(this.variables.env)), ...named];
      runApart(() => this.#added.add(detectors, yieldsToSettings ? fixed : []));
      plugged.detection = this.#added.detection;
    }
  }

  add(parts: Parts): void {
    if (this.started.sdk) {
      const detectors = unused(parts.resourceDetectors);
      this.detect([...unused([parts.resource]).map(detectorOf), ...detectors]);
      this.#addTracing(parts);
      this.#addProviders(parts);
    } else if (Object.keys(parts).length > 0) {
      report('openTelemetry is ignored, since another SDK was started first; give that its parts');
    }
  }

  addFile(file: SdkConfigFile): void {
    if (!this.started.sdk) {
      // The SDK that came first has started the file's exporters.
      plugged.loggers.push(logs.getLoggerProvider());
      return;
    }
    // Upstream registers its own of these, and complains if the place is taken.
    for (const api of [diag, context, propagation]) {
      api.disable();
    }
    let tracing: Parts = {};
    const start = () =>
      startFromFile(file, ({ resourceDetectors, ...parts }) => {
        tracing = parts;
        this.detect(resourceDetectors, false);
        return detectorOf(this.#added.resource);
      });
    const providers = providersOf({ ...process.env, OTEL_CONFIG_FILE: file.path }, start);
    context.disable();
    registerContextManager();
    if (!file.config.log_level) {
      diag.disable();
      listenToDiagnostics();
    }
    if (file.config.propagator) {
      choosePropagator(registered().propagation);
    } else {
      registerPropagators();
    }
    this.#addTracing(tracing);
    this.#take(providers);
  }

  #addTracing({ spanProcessors, traceExporter, sampler, textMapPropagator }: Parts): void {
    const processors = [
      ...unused(spanProcessors),
      ...unused([traceExporter]).map((exporter) => new BatchSpanProcessor({ exporter })),
    ];
    if (processors.length > 0) {
      plugged.spans ??= new SpanFeed([], {
        resourceOf: () => this.#added.resource,
        limits: this.variables.limits.traces,
      });
      plugged.spans.processors.push(...processors);
      this.#flushAtEnd(processors);
    }
    if (sampler && this.started.sdk?.hasFixedSampler) {
      report('openTelemetry.sampler is ignored, since OTEL_TRACES_SAMPLER applied before it came');
    }
    plugged.sampler = sampler ?? plugged.sampler;
    if (textMapPropagator !== undefined) {
      choosePropagator(textMapPropagator);
    }
  }

  #addProviders(parts: Parts): void {
    const logRecordProcessors = unused(parts.logRecordProcessors);
    const [readers, views] = [unused(parts.metricReaders), unused(parts.views)];
    const hasMetrics = registered().metrics !== undefined;
    if (hasMetrics && readers.length + views.length > 0) {
      report(
        'openTelemetry.metricReaders and views are ignored, since metrics had been started before they came; give them in the config file',
      );
    }
    const metricReaders = hasMetrics ? [] : readers;
    const isByVariables = this.variables.exportsMetrics && !hasMetrics && readers.length === 0;
    if (logRecordProcessors.length + metricReaders.length === 0 && !isByVariables) {
      return;
    }
    const { NodeSDK } =
      require('@opentelemetry/sdk-node') as typeof import('@opentelemetry/sdk-node');
    const config = {
      resource: this.#added.resource,
      autoDetectResources: false,
      contextManager: null as never,
      textMapPropagator: null,
      spanProcessors: [],
      logRecordProcessors,
      views: parts.views ?? [],
      ...(!isByVariables && { metricReaders }),
    };
    // The log level has been set already, and a second time would draw a warning.
    const env = { ...this.variables.env, OTEL_LOG_LEVEL: undefined };
    const made = providersOf(env, () => new NodeSDK(config).start());
    this.#take(
      { ...made, ...(logRecordProcessors.length === 0 && { logs: undefined }) },
      isByVariables,
    );
  }

  #take({ logs: loggers, metrics: meters }: Providers, areMetersOurs = false): void {
    const { started } = this;
    if (loggers) {
      plugged.loggers.push(loggers);
      this.#flushAtEnd([loggers as Flushable]);
    }
    if (!meters || !started.sdk) {
      return;
    }
    redactMeasurements(meters);
    giveInstrumentationsMeters(meters);
    started.exportsMetrics = true;
    started.stops.push(() => metrics.disable());
    this.#areMetersOurs = areMetersOurs;
    if (areMetersOurs) {
      guarded('the metrics exporter may delay the exit', loosenSenders);
      started.sdk.stopMetrics = async () => {
        await (meters as Flushable).shutdown?.().catch(() => {});
      };
    } else {
      this.#flushAtEnd([meters as Flushable]);
    }
  }

  #flushAtEnd(parts: readonly Flushable[]): void {
    plugged.parts.push(...parts);
    reportExportFailures();
    if (!this.started.isTest) {
      flushPartsAtEnd();
    }
  }
}

/** The providers that `start` registers. The logs API stays ours, for its levels and redaction. */
function providersOf(env: NodeJS.ProcessEnv, start: () => void): Providers {
  const earlier = registered().metrics;
  registeringApi().logs.disable();
  runApart(() => withVariables(env, start));
  const { logs: loggers, metrics: meters } = registered();
  const api = registeringApi();
  api.logs.disable();
  api.logs.setGlobalLoggerProvider(loggerProvider);
  return { logs: loggers, metrics: meters === earlier ? undefined : meters };
}
