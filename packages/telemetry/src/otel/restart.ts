/** The SDK reads its variables once, so for those that the app sets later it is started anew. */
import { propagation, type Tracer, type TracerProvider, trace } from '@opentelemetry/api';
import { replaceMethod } from '@org/telemetry-scope';
import { glanceAtVariables } from '../late-variables.js';
import { registeringApi } from './api-copy.js';
import { NODE_SDK_NAMES, type Sdk } from './sdk.js';

type GetTracer = TracerProvider['getTracer'];

/** Those that its tracer provider and its propagators are made from. */
export const SDK_VARIABLE = new RegExp(`^OTEL_(?:${NODE_SDK_NAMES}|CONFIG_FILE)`);

const MAX_TRACERS = 1_000;
/** Those that have been handed out, and how. */
const tracers = new Map<Tracer, Parameters<GetTracer>>();
const watched = new WeakSet<object>();

/** Has the variables looked at before the app gets a tracer or a meter, which it will keep. */
export function watchApi(): void {
  const registry = Reflect.get(globalThis, Symbol.for('opentelemetry.js.api.1')) ?? {};
  const provider = trace.getTracerProvider();
  if (!watched.has(provider)) {
    watched.add(provider);
    replaceMethod<GetTracer>(provider, 'getTracer', (original) => (...args) => {
      const tracer = original.apply(provider, args);
      if (tracers.size < MAX_TRACERS) {
        tracers.set(tracer, args);
      }
      return tracer;
    });
  }
  for (const name of ['trace', 'metrics'].filter(
    (one) => !Object.getOwnPropertyDescriptor(registry, one)?.get,
  )) {
    let value: unknown = registry[name];
    const get = () => {
      glanceAtVariables();
      return Object.getOwnPropertyDescriptor(registry, name)?.get === get ? value : registry[name];
    };
    const set = (next: unknown) => {
      value = next;
    };
    Object.defineProperty(registry, name, { get, set, configurable: true });
  }
}

export function restartSdk(old: Sdk, start: () => Sdk): Sdk {
  const { trace, logs } = registeringApi();
  for (const api of [trace, logs, propagation]) {
    api.disable();
  }
  const sdk = start();
  for (const [tracer, args] of tracers) {
    const fresh = trace.getTracerProvider().getTracer(...args);
    tracer.startSpan = (...given) => fresh.startSpan(...given);
  }
  return { ...sdk, stopMetrics: old.stopMetrics };
}
