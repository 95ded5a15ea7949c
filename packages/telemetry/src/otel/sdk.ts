import { createRequire } from 'node:module';
import { type Attributes, logs, type Tracer, trace } from '@opentelemetry/api';
import type { SpanProcessor } from '@opentelemetry/sdk-trace';
import { redactSpan, type SafeSpan } from '@org/telemetry-export';
import { pipeline, reportFailure } from '@org/telemetry-logger';
import { detailsOf, type SafeFields } from '@org/telemetry-redact';
import { registerContextManager, scopeOf } from '@org/telemetry-scope';
import { listenToDiagnostics } from './conflicts.js';
import { loggerProvider } from './logs-api.js';

const require = createRequire(import.meta.url);

export interface SpanListener {
  onStart(traceId: string): void;
  onEnd(span: SafeSpan): void;
}

export interface Sdk {
  tracer: Tracer;
  /** Sends the last metrics, and stops collecting them. */
  stopMetrics(): Promise<void>;
}

/** Starts the OpenTelemetry SDK, which reads the sampler, propagator, limit and metrics variables. */
export function startSdk(
  resource: SafeFields,
  exportsMetrics: boolean,
  listener: SpanListener,
): Sdk {
  const { NodeSDK } =
    require('@opentelemetry/sdk-node') as typeof import('@opentelemetry/sdk-node');
  const { resourceFromAttributes } =
    require('@opentelemetry/resources') as typeof import('@opentelemetry/resources');

  const processor: SpanProcessor = {
    onStart(span, context) {
      detailsOf(span).correlationId = scopeOf(context)?.correlationId;
      listener.onStart(span.spanContext().traceId);
    },
    onEnd(span) {
      try {
        listener.onEnd(redactSpan(span, pipeline.redactor));
      } catch (error) {
        reportFailure('a span could not be exported', error);
      }
    },
    forceFlush: async () => {},
    shutdown: async () => {},
  };
  const redactAttributes = {
    process: (attributes: Attributes) => pipeline.redactor.walk().fields(attributes),
  };

  const sdk = new NodeSDK({
    resource: resourceFromAttributes(resource),
    autoDetectResources: false,
    contextManager: null as never,
    spanProcessors: [processor],
    // Values are cut after redaction instead: half a secret has lost the shape that it is known by.
    spanLimits: { attributeValueLengthLimit: Infinity },
    logRecordProcessors: [],
    views: [{ instrumentName: '*', attributesProcessors: [redactAttributes] }],
    ...(!exportsMetrics && { metricReaders: [] }),
  });
  listenToDiagnostics();
  registerContextManager();
  sdk.start();
  logs.disable();
  logs.setGlobalLoggerProvider(loggerProvider);
  return {
    tracer: trace.getTracer('@org/telemetry'),
    stopMetrics: () => sdk.shutdown().catch(() => {}),
  };
}
