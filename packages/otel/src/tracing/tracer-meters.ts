/** For `OTEL_NODE_EXPERIMENTAL_SDK_METRICS`. A tracer takes its counters before metrics are started. */
import {
  type Attributes,
  type Counter,
  type MeterProvider,
  type MetricOptions,
  metrics,
} from '@opentelemetry/api';

type Kind = 'createCounter' | 'createUpDownCounter';

/** While `isOn`, its counters count in whichever provider is registered when they are used. */
export const tracerMeters = (isOn: () => boolean) => ({
  getMeter(...scope: Parameters<MeterProvider['getMeter']>) {
    const later = (kind: Kind) => (name: string, options?: MetricOptions) => {
      let made: { provider: MeterProvider; counter: Counter } | undefined;
      return {
        add(value: number, attributes?: Attributes) {
          if (!isOn()) {
            return;
          }
          const provider = metrics.getMeterProvider();
          if (made?.provider !== provider) {
            made = { provider, counter: provider.getMeter(...scope)[kind](name, options) };
          }
          made.counter.add(value, attributes);
        },
      };
    };
    return {
      createCounter: later('createCounter'),
      createUpDownCounter: later('createUpDownCounter'),
    };
  },
});
