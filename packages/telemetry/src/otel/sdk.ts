import { TraceFlags, type Tracer, trace } from '@opentelemetry/api';
import { resourceFromAttributes } from '@opentelemetry/resources';
import {
  AlwaysOnSampler,
  ParentBasedSampler,
  type ReadableSpan,
  type SpanProcessor,
  TracerProvider,
} from '@opentelemetry/sdk-trace';
import type { SafeSpan } from '@org/telemetry-export';
import { joinStory, pipeline, reportFailure } from '@org/telemetry-logger';
import { detach, detailsOf, hasFields, type SafeFields } from '@org/telemetry-redact';
import { registerContextManager, scopeOf } from '@org/telemetry-scope';
import type { OpenTelemetryOptions } from '../config/options.js';
import { passSpan } from '../keep/spans.js';
import { tracerMeters } from '../metrics/tracer-meters.js';
import { registeringApi } from './api-copy.js';
import { listenToDiagnostics, registered } from './conflicts.js';
import { idGenerator } from './ids.js';
import { leanTracer } from './lean-span.js';
import { loggerProvider } from './logs-api.js';
import { feedEnd, feedStart, pluggableSampler, plugged } from './plugged.js';
import { choosePropagator, registerPropagators } from './propagators.js';
import type { LiveSpan } from './redacted-span.js';
import { flagsOf } from './trace-context.js';
import type { OtelVariables } from './variables.js';

export interface SpanListener {
  onStart(traceId: string, maker: string): void;
  onEnd(span: SafeSpan): void;
}

export interface Sdk {
  tracer: Tracer;
  /** `OTEL_TRACES_SAMPLER` has chosen it, and no other can take its place. */
  hasFixedSampler: boolean;
  /** Sends the last metrics, and stops collecting them. */
  stopMetrics(): Promise<void>;
}

const SCOPE = { name: '@org/telemetry' };

/** The variables that only upstream's Node SDK knows how to read. */
export const NODE_SDK_NAMES = String.raw`TRACES_SAMPLER|PROPAGATORS|LOG_LEVEL|NODE_EXPERIMENTAL_SDK_METRICS|\w+_COUNT_LIMIT`;
const NODE_SDK_VARIABLE = new RegExp(`^OTEL_(?:${NODE_SDK_NAMES})$`);

/**
 * Starts the OpenTelemetry SDK. Its Node wrapper loads every exporter there is, which takes longer
 * than all the rest of our start, so with default settings its tracer provider is made directly.
 */
export function startSdk(
  attributes: SafeFields,
  variables: OtelVariables,
  listener: SpanListener,
  given: OpenTelemetryOptions,
): Sdk {
  const { env } = variables;
  const hasFixedSampler = !!env.OTEL_TRACES_SAMPLER && !given.sampler;
  const processor = spanProcessor(listener);
  const shared = {
    resource: resourceFromAttributes(attributes),
    idGenerator,
    spanProcessors: [processor],
    // Values are cut after redaction instead: half a secret has lost the shape that it is known by.
    spanLimits: { attributeValueLengthLimit: Infinity },
    ...(!hasFixedSampler && {
      sampler: pluggableSampler(new ParentBasedSampler({ root: new AlwaysOnSampler() })),
    }),
  };

  const needsNodeSdk =
    Object.keys(given).length > 0 || Object.keys(env).some((name) => NODE_SDK_VARIABLE.test(name));
  if (needsNodeSdk) {
    const { NodeSDK } =
      require('@opentelemetry/sdk-node') as typeof import('@opentelemetry/sdk-node');
    const sdk = new NodeSDK({
      ...shared,
      autoDetectResources: false,
      contextManager: null as never,
      logRecordProcessors: [],
      metricReaders: [],
    });
    // No option gives its tracers a provider that it has not made itself.
    Object.assign(sdk, { _meterProvider: tracerMeters });
    listenToDiagnostics();
    sdk.start();
    registeringApi().logs.disable();
  } else {
    listenToDiagnostics();
    registeringApi().trace.setGlobalTracerProvider(new TracerProvider(shared));
  }
  if (env.OTEL_PROPAGATORS) {
    choosePropagator(registered().propagation);
  } else {
    registerPropagators();
  }
  registerContextManager();
  registeringApi().logs.setGlobalLoggerProvider(loggerProvider);
  const tracer = trace.getTracer(SCOPE.name);
  const { resource, spanLimits } = shared;
  const sideTracer = new TracerProvider({ resource, spanLimits }).getTracer(SCOPE.name);
  const isPlain = () => !needsNodeSdk && !plugged.sampler && !plugged.spans;
  return {
    tracer: leanTracer(tracer, { processor, sideTracer, resource, scope: SCOPE }, isPlain),
    hasFixedSampler,
    async stopMetrics() {},
  };
}

function spanProcessor(listener: SpanListener): SpanProcessor {
  // A sampler can have a span recorded for processors alone.
  const send = (safe: SafeSpan) => safe.traceFlags & TraceFlags.SAMPLED && listener.onEnd(safe);
  const sendAndFeed = (span: LiveSpan) => (safe: SafeSpan) => {
    send(safe);
    feedEnd(span, safe);
  };
  return {
    onStart(span, context) {
      detailsOf(span).correlationId = scopeOf(context)?.correlationId;
      if (pipeline.keep) {
        joinStory(span, context);
      }
      const own = span.spanContext();
      own.traceFlags = flagsOf(own, context);
      listener.onStart(own.traceId, span.instrumentationScope.name);
      feedStart(span, context);
    },
    onEnding: (span) => plugged.spans?.ending(span),
    onEnd(span) {
      try {
        passSpan(span, plugged.spans ? sendAndFeed(span as LiveSpan) : send);
      } catch (error) {
        reportFailure('a span could not be exported', error);
      }
      empty(span);
    },
    forceFlush: async () => {},
    shutdown: async () => {},
  };
}

/** A context can keep an ended span for good, and the app's long texts with it. */
function empty(span: ReadableSpan): void {
  const details = detailsOf(span);
  details.attributes = undefined;
  details.error = undefined;
  details.statusMessage = undefined;
  const own = span as { -readonly [Key in keyof ReadableSpan]: ReadableSpan[Key] };
  own.name = detach(String(span.name));
  if (
    hasFields(span.attributes) ||
    span.events.length + span.links.length > 0 ||
    span.status.message
  ) {
    own.attributes = {};
    own.events = [];
    own.links = [];
    own.status = { code: span.status.code };
  }
}
