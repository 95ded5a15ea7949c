/**
 * The sampler, the propagators and the limits that the variables name. Upstream's Node SDK reads them
 * only as it starts, but ours may change until the settings are sealed.
 */
import type { TextMapPropagator } from '@opentelemetry/api';
import { W3CBaggagePropagator } from '@opentelemetry/core';
import {
  AlwaysOffSampler,
  AlwaysOnSampler,
  ParentBasedSampler,
  type Sampler,
  TraceIdRatioBasedSampler,
} from '@opentelemetry/sdk-trace';
import { report } from '@org/telemetry-logger';
import { traceContextPropagator } from './trace-context.js';

const DEFAULT_COUNT_LIMIT = 128;

export function samplerOf(env: NodeJS.ProcessEnv): Sampler {
  const name = env.OTEL_TRACES_SAMPLER || 'parentbased_always_on';
  const root = name.endsWith('traceidratio')
    ? new TraceIdRatioBasedSampler(ratioOf(env.OTEL_TRACES_SAMPLER_ARG))
    : name.endsWith('always_off')
      ? new AlwaysOffSampler()
      : new AlwaysOnSampler();
  return name.startsWith('parentbased_') ? new ParentBasedSampler({ root }) : root;
}

function ratioOf(text = ''): number {
  if (text !== '' && Number(text) >= 0 && Number(text) <= 1) {
    return Number(text);
  }
  report(
    `OTEL_TRACES_SAMPLER_ARG is ${JSON.stringify(text)}, so every trace is sampled; use a number from 0 to 1`,
  );
  return 1;
}

export function propagatorsOf(env: NodeJS.ProcessEnv): TextMapPropagator[] {
  const names = new Set((env.OTEL_PROPAGATORS || 'tracecontext,baggage').split(','));
  return names.has('none') ? [] : Array.from(names, propagatorNamed);
}

function propagatorNamed(name: string): TextMapPropagator {
  if (!name.startsWith('b3')) {
    return name === 'baggage' ? new W3CBaggagePropagator() : traceContextPropagator;
  }
  const { B3InjectEncoding, B3Propagator } =
    require('@opentelemetry/propagator-b3') as typeof import('@opentelemetry/propagator-b3');
  return new B3Propagator(
    name === 'b3multi' ? { injectEncoding: B3InjectEncoding.MULTI_HEADER } : {},
  );
}

/** Values are not cut here but after redaction: half a secret has lost the shape that it is known by. */
export function spanLimitsOf(env: NodeJS.ProcessEnv) {
  const limit = (...names: string[]) =>
    Number(
      names.map((name) => env[`OTEL_${name}_COUNT_LIMIT`]).find(Boolean) ?? DEFAULT_COUNT_LIMIT,
    );
  return {
    attributeCountLimit: limit('SPAN_ATTRIBUTE', 'ATTRIBUTE'),
    eventCountLimit: limit('SPAN_EVENT'),
    linkCountLimit: limit('SPAN_LINK'),
    attributePerEventCountLimit: limit('EVENT_ATTRIBUTE', 'SPAN_ATTRIBUTE_PER_EVENT'),
    attributePerLinkCountLimit: limit('LINK_ATTRIBUTE', 'SPAN_ATTRIBUTE_PER_LINK'),
  };
}
