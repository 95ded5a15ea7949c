import { type MeterProvider, metrics } from '@opentelemetry/api';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import { resourceFromAttributes } from '@opentelemetry/resources';
import type { MetricReader, ScopeMetrics } from '@opentelemetry/sdk-metrics';
import type { MetricsRequest } from '@org/telemetry-export';
import { guarded, report, reportFailure } from '@org/telemetry-logger';
import { activity } from '@org/telemetry-scope';
import { Histograms } from '@org/telemetry-work';
import { runDetached } from '../detached.js';
import type { Instrumentations } from '../instrumentations/instrumentations.js';
import type { AddedResource } from '../resource/added-resource.js';
import type { OtelVariables } from '../variables/read.js';
import { type CourierReader, createCourierReader } from './courier-reader.js';
import { createConsoleReader, createPrometheusReader } from './local-readers.js';
import { type OwnCounts, observeOwnCounts } from './own-counts.js';
import { redactMeasurements } from './redacted-meters.js';

const RUNTIME_PACKAGE = '@opentelemetry/instrumentation-runtime-node';

interface MetricsOptions {
  resource: AddedResource;
  instrumentations: Instrumentations;
  counts(): OwnCounts;
  send(request: MetricsRequest): void;
}

/** The meter provider, and the metrics that we add to the app's own. It loads nothing while they are off. */
export class Metrics {
  /** Set once metrics are on, unless they are another SDK's. */
  provider: (MeterProvider & Partial<Pick<MetricReader, 'forceFlush' | 'shutdown'>>) | undefined;
  #variables: OtelVariables;
  #runtime: Instrumentation | undefined;
  /** The variables as they were when the readers were made. */
  #madeWith: OtelVariables | undefined;
  #reader: CourierReader | undefined;
  #timer: NodeJS.Timeout | undefined;
  /** Something was measured since the last collection began. */
  hasUncollected = false;
  /** A collection has begun, but has not been handed over. An exit may come first. */
  #isUnsent = false;
  #hasOwnMetrics = false;

  constructor(
    variables: OtelVariables,
    readonly options: MetricsOptions,
  ) {
    this.#variables = variables;
  }

  /** Whether the variables have turned them on, so that flushing them is up to us. */
  get hasOurReaders(): boolean {
    return (this.#madeWith?.metrics.exporters.length ?? 0) > 0;
  }

  /** The app's own copy has the app's options, and both would count each garbage collection. */
  yieldToInstrumentations(): void {
    if (this.options.instrumentations.names.includes(RUNTIME_PACKAGE)) {
      this.#runtime?.disable();
    }
  }

  /** Undefined while metrics are off. They go to whichever provider is registered, ours or not. */
  histograms(): Histograms | undefined {
    const isOn = this.provider || this.#variables.metrics.exporters.length > 0;
    return isOn ? new Histograms(metrics.getMeter('@org/telemetry')) : undefined;
  }

  applyVariables(variables: OtelVariables): void {
    this.#variables = variables;
    if (this.#madeWith && this.hasOurReaders && needsNewReaders(this.#madeWith, variables)) {
      // A provider cannot change its readers. `TeamParts.add()` makes the next one.
      this.collectNow();
      void this.stop();
      this.provider = this.#reader = this.#madeWith = undefined;
      report(
        'metrics were started again for the variables that the app has set; meters that it got before are no longer read',
      );
    }
    this.#schedule();
  }

  /** The readers that the variables name. */
  createReaders(): MetricReader[] {
    const { env, metrics: options } = this.#variables;
    this.#madeWith = this.#variables;
    return [...new Set(options.exporters)].map((name) => {
      if (name !== 'otlp') {
        return name === 'prometheus' ? createPrometheusReader(env) : createConsoleReader();
      }
      this.#reader = createCourierReader(
        () => this.#variables,
        (collected) => this.#send(collected),
      );
      return this.#reader;
    });
  }

  /** For the provider that has just been registered. */
  use(provider: MeterProvider): void {
    this.provider = provider;
    this.hasUncollected = true;
    redactMeasurements(provider, () => {
      this.hasUncollected = true;
      activity.publish(false);
    });
    this.options.instrumentations.setMeterProvider(provider);
    this.#startOwnMetrics(provider);
    this.#schedule();
  }

  /** For a provider that the app registered before our start. */
  join(provider: MeterProvider): void {
    if (this.#variables.metrics.exporters.length > 0 && !this.#hasOwnMetrics) {
      this.#startOwnMetrics(provider);
    }
  }

  #startOwnMetrics(provider: MeterProvider): void {
    const { instrumentations, counts } = this.options;
    this.#hasOwnMetrics = true;
    observeOwnCounts(provider.getMeter('@org/telemetry'), counts);
    if (!instrumentations.names.includes(RUNTIME_PACKAGE)) {
      this.#runtime = guarded("the runtime's metrics could not be started", () =>
        startRuntimeMetrics(provider),
      );
    }
  }

  /**
   * Never rejects.
   *
   * @param isShutdown `stop()` follows, at which upstream's readers collect by themselves.
   */
  async collect(limitMs: number, isShutdown: boolean): Promise<void> {
    const target = isShutdown ? this.#reader : this.provider;
    if (this.hasOurReaders) {
      this.#isUnsent ||= this.hasUncollected;
      this.hasUncollected = false;
      const timeoutMillis = Math.min(limitMs, this.#variables.metrics.timeoutMs);
      await runDetached(() => target?.forceFlush?.({ timeoutMillis }))?.catch((error) =>
        reportFailure('metrics could not be collected', error),
      );
    }
  }

  /** For the end of the process, where nothing asynchronous runs. */
  collectNow(): void {
    const reader = this.#reader;
    if (reader && (this.hasUncollected || this.#isUnsent)) {
      this.hasUncollected = false;
      guarded('metrics could not be collected', () => this.#send(reader.collectNow()));
    }
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    this.#runtime?.disable();
    if (this.provider) {
      metrics.disable();
    }
    if (this.hasOurReaders) {
      await this.provider?.shutdown?.().catch(() => {});
    }
  }

  #schedule(): void {
    const reader = this.#reader;
    clearInterval(this.#timer);
    if (reader) {
      const collect = () =>
        reader
          .forceFlush()
          .catch((error) => reportFailure('metrics could not be collected', error));
      this.#timer = runDetached(() =>
        setInterval(collect, this.#variables.metrics.intervalMs).unref(),
      );
    }
  }

  #send(scopeMetrics: ScopeMetrics[]): void {
    const { protocol, exporters } = this.#variables.metrics;
    this.#isUnsent = false;
    if (scopeMetrics.length === 0 || !exporters.includes('otlp')) {
      return;
    }
    const { JsonMetricsSerializer, ProtobufMetricsSerializer } =
      require('@opentelemetry/otlp-transformer') as typeof import('@opentelemetry/otlp-transformer');
    const serializer = protocol === 'http/json' ? JsonMetricsSerializer : ProtobufMetricsSerializer;
    const resource = resourceFromAttributes(this.options.resource.known());
    const bytes = serializer.serializeRequest({ resource, scopeMetrics });
    if (bytes) {
      this.options.send({ metrics: bytes, protocol });
    }
  }
}

/** Only `otlp` can be turned off or redirected in place. */
function needsNewReaders(before: OtelVariables, now: OtelVariables): boolean {
  const [old, wanted] = [before.metrics.exporters, now.metrics.exporters];
  const hasMoved = ['OTEL_EXPORTER_PROMETHEUS_HOST', 'OTEL_EXPORTER_PROMETHEUS_PORT'].some(
    (name) => before.env[name] !== now.env[name],
  );
  return (
    wanted.some((name) => !old.includes(name)) ||
    old.some((name) => name !== 'otlp' && !wanted.includes(name)) ||
    (hasMoved && old.includes('prometheus'))
  );
}

function startRuntimeMetrics(provider: MeterProvider): Instrumentation {
  const { RuntimeNodeInstrumentation } =
    require('@opentelemetry/instrumentation-runtime-node') as typeof import('@opentelemetry/instrumentation-runtime-node');
  const instrumentation = new RuntimeNodeInstrumentation();
  instrumentation.setMeterProvider(provider);
  return instrumentation;
}
