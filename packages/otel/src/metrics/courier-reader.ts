/** The metric reader for `OTEL_METRICS_EXPORTER=otlp`. It hands each collection to our courier. */
import { millisToHrTime } from '@opentelemetry/core';
import type {
  InstrumentType,
  MetricData,
  MetricProducer,
  MetricReader,
  ScopeMetrics,
} from '@opentelemetry/sdk-metrics';
import { reportFailure } from '@org/telemetry-logger';
import { type OtelVariables, withVariables } from '../variables/read.js';

export interface CourierReader extends MetricReader {
  /**
   * Collects with no `await`, for the end of the process. Observable instruments are not asked, and
   * keep their last values.
   */
  collectNow(): ScopeMetrics[];
}

/** Upstream can only collect asynchronously. Its version is pinned, and tests cover these fields. */
interface Collector extends MetricProducer {
  _sharedState: {
    meterSharedStates: Map<
      string,
      {
        _instrumentationScope: ScopeMetrics['scope'];
        metricStorageRegistry: {
          getStorages(
            collector: Collector,
          ): { collect(...args: unknown[]): MetricData | undefined }[];
        };
      }
    >;
  };
}

export function createCourierReader(
  variables: () => OtelVariables,
  send: (metrics: ScopeMetrics[]) => void,
): CourierReader {
  const { MetricReader } =
    require('@opentelemetry/sdk-metrics') as typeof import('@opentelemetry/sdk-metrics');
  const { OTLPMetricExporterBase } =
    require('@opentelemetry/exporter-metrics-otlp-http') as typeof import('@opentelemetry/exporter-metrics-otlp-http');
  // It is asked at an instrument's first collection, so variables that come late still apply.
  const aggregationTemporalitySelector = (type: InstrumentType) =>
    withVariables(
      variables().env,
      () => new OTLPMetricExporterBase(undefined as never),
    ).selectAggregationTemporality(type);

  class Reader extends MetricReader implements CourierReader {
    #collector: Collector | undefined;

    override setMetricProducer(producer: MetricProducer): void {
      super.setMetricProducer(producer);
      this.#collector = producer as Collector;
    }

    collectNow(): ScopeMetrics[] {
      const collector = this.#collector as Collector;
      const time = millisToHrTime(Date.now());
      return Array.from(collector._sharedState.meterSharedStates.values(), (meter) => ({
        scope: meter._instrumentationScope,
        metrics: meter.metricStorageRegistry
          .getStorages(collector)
          .flatMap((storage) => storage.collect(collector, time) ?? []),
      })).filter(({ metrics }) => metrics.length > 0);
    }

    protected async onForceFlush(): Promise<void> {
      const { resourceMetrics, errors } = await this.collect({
        timeoutMillis: variables().metrics.timeoutMs,
      });
      for (const error of errors) {
        reportFailure('the callback of an observable metric failed', error);
      }
      send(resourceMetrics.scopeMetrics);
    }

    protected async onShutdown(): Promise<void> {}
  }
  return new Reader({ aggregationTemporalitySelector });
}
