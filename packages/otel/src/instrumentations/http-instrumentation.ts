/** Upstream's `instrumentation-http`, as the maker of the spans of `node:http` and `node:https`. */
import { createRequire } from 'node:module';
import { createNoopMeter, type Tracer, trace } from '@opentelemetry/api';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import { noteUpstreamSpan, wrapUpstreamHooks } from '@org/telemetry-http';

export const HTTP_INSTRUMENTATION = '@opentelemetry/instrumentation-http';

/** Puts our hooks around those of any such instrumentation that is enabled. Call it once. */
export function followUpstreamHttp(): void {
  // It patches a module at the next `require` of that, which an ES module never makes.
  const load = createRequire(import.meta.url);
  for (const name of ['http', 'https']) {
    load(name);
  }
  wrapUpstreamHooks();
}

export function useHttpInstrumentation(instrumentation: Instrumentation): void {
  instrumentation.setTracerProvider({
    getTracer(name, version) {
      const tracer = trace.getTracer(name, version);
      const startSpan: Tracer['startSpan'] = (name, options, context) =>
        noteUpstreamSpan(tracer.startSpan(name, options, context), options?.attributes);
      return { startSpan, startActiveSpan: tracer.startActiveSpan.bind(tracer) };
    },
  });
  // We measure the durations, of `fetch` too, and each would count twice.
  instrumentation.setMeterProvider({ getMeter: createNoopMeter });
}
