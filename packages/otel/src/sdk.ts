import {
  type Context,
  DiagConsoleLogger,
  type DiagLogger,
  diag,
  isSpanContextValid,
  ROOT_CONTEXT,
  type Span,
  type Tracer,
} from '@opentelemetry/api';
import { diagLogLevelFromString } from '@opentelemetry/core';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { type Sampler, TracerProvider } from '@opentelemetry/sdk-trace';
import { consoleStream, pipeline, reportFailure } from '@org/telemetry-logger';
import type { SafeFields, Walk } from '@org/telemetry-redact';
import { registerContextManager } from '@org/telemetry-scope';
import type { SpanSubject, WorkTracer } from '@org/telemetry-work';
import { registeringApi } from './api-copy.js';
import { listenToDiagnostics, onMeterProviderLookup } from './conflicts.js';
import { loggerProvider } from './logs-api.js';
import { fingerprintRecordedExceptions } from './tracing/exceptions.js';
import { propagatorsOf, samplerOf, spanLimitsOf } from './tracing/from-variables.js';
import { idGenerator } from './tracing/ids.js';
import { hrTimeOf, type LeanSetup, startLeanSpan } from './tracing/lean-span.js';
import { Propagators } from './tracing/propagators.js';
import { RedactingProcessor, type SpanListener } from './tracing/span-processor.js';
import { inheritRandomFlag } from './tracing/trace-context.js';
import { tracerMeters } from './tracing/tracer-meters.js';

const NO_VARIABLES: NodeJS.ProcessEnv = {};
const SCOPE = { name: '@org/telemetry' };

interface SdkOptions extends SpanListener {
  resource: SafeFields;
  env: NodeJS.ProcessEnv;
  isPreload: boolean;
  /** Called before the app gets a span or a meter, while the variables may still change. */
  refreshSettings(): void;
}

/** A provider has no way to change its limits. Its version is pinned, and a test covers this. */
type WithLimits = { _tracerOptions: { spanLimits: object } };

function stderrLogger(): DiagLogger {
  const { log } = new console.Console(process.stderr);
  return { error: log, warn: log, info: log, debug: log, verbose: log };
}

/**
 * OpenTelemetry's globals: the tracer provider, the propagator, the context manager and the logs API.
 * They are registered once for each thread, and changed in place from then on. The provider is made
 * directly, since upstream's Node SDK takes longer to load than all the rest of our start.
 */
export class Sdk implements WorkTracer {
  readonly propagators = new Propagators();
  readonly processor: RedactingProcessor;
  /** It wins over the one of the variables. */
  teamSampler: Sampler | undefined;
  hasTeamParts = false;
  readonly #providers: TracerProvider[];
  readonly #tracer: Tracer;
  readonly #lean: LeanSetup;
  #env = NO_VARIABLES;
  #sampler = samplerOf({});
  /** The work whose span upstream's tracer is starting right now. */
  #starting: SpanSubject | undefined;

  constructor(options: SdkOptions) {
    const resource = resourceFromAttributes(options.resource);
    this.processor = new RedactingProcessor(options);
    const shouldSample: Sampler['shouldSample'] = (...args) => {
      options.refreshSettings();
      return this.#shouldSample(...args);
    };
    const provider = new TracerProvider({
      resource,
      idGenerator,
      spanProcessors: [this.processor],
      sampler: { shouldSample, toString: () => String(this.teamSampler ?? this.#sampler) },
      meterProvider: tracerMeters(() => this.#countsSpans) as never,
    });
    const sideProvider = new TracerProvider({ resource });
    this.#providers = [provider, sideProvider];
    this.#tracer = provider.getTracer(SCOPE.name);
    this.#lean = {
      processor: this.processor,
      sideTracer: sideProvider.getTracer(SCOPE.name),
      resource,
      scope: SCOPE,
    };

    fingerprintRecordedExceptions(this.#lean.sideTracer.startSpan('', {}, ROOT_CONTEXT));

    this.applyVariables(options.env);
    const api = registeringApi(options.isPreload);
    api.trace.setGlobalTracerProvider(provider);
    api.logs.setGlobalLoggerProvider(loggerProvider);
    registerContextManager();
    onMeterProviderLookup(options.refreshSettings);
  }

  applyVariables(env: NodeJS.ProcessEnv): void {
    if (env.OTEL_LOG_LEVEL && env.OTEL_LOG_LEVEL !== this.#env.OTEL_LOG_LEVEL) {
      diag.disable();
      diag.setLogger(
        consoleStream() === 'stdout' ? new DiagConsoleLogger() : stderrLogger(),
        diagLogLevelFromString(env.OTEL_LOG_LEVEL),
      );
    }
    this.listenToDiagnostics();
    this.propagators.fromVariables = propagatorsOf(env);
    // Not otherwise, since the app may have registered its own meanwhile.
    if (this.#env === NO_VARIABLES || env.OTEL_PROPAGATORS !== this.#env.OTEL_PROPAGATORS) {
      this.propagators.register();
    }
    this.#env = env;
    this.#sampler = samplerOf(env);
    for (const provider of this.#providers) {
      Object.assign(
        (provider as unknown as WithLimits)._tracerOptions.spanLimits,
        spanLimitsOf(env),
      );
    }
  }

  /** Unless somebody else listens. */
  listenToDiagnostics(): void {
    listenToDiagnostics(() => this.hasTeamParts);
  }

  startSpan(name: string, subject: SpanSubject, parent: Context): Span {
    const needsUpstream =
      this.teamSampler || this.processor.feed || this.#env.OTEL_TRACES_SAMPLER || this.#countsSpans;
    const lean = needsUpstream ? undefined : startLeanSpan(this.#lean, name, subject, parent);
    if (lean) {
      return lean;
    }
    this.#starting = subject;
    try {
      const options = { kind: subject.kind.spanKind, startTime: hrTimeOf(subject.startedAt) };
      const span = this.#tracer.startSpan(name, options, parent);
      const own = span.spanContext();
      // No processor sees a span that is not sampled.
      if (!span.isRecording() && isSpanContextValid(own)) {
        inheritRandomFlag(own, parent);
      }
      return span;
    } finally {
      this.#starting = undefined;
    }
  }

  /** While a span of our own is being started: what is known of its work, redacted. */
  attributesAtStart(walk: Walk): SafeFields | undefined {
    return this.#starting?.redactAttributes(walk);
  }

  get #countsSpans(): boolean {
    return this.#env.OTEL_NODE_EXPERIMENTAL_SDK_METRICS === 'true';
  }

  #shouldSample(...args: Parameters<Sampler['shouldSample']>) {
    if (this.teamSampler) {
      const [context, traceId, name, kind, attributes, links] = args;
      try {
        const walk = pipeline.redactor.walk();
        const safe = walk.fields(attributes, this.attributesAtStart(walk));
        const result = this.teamSampler.shouldSample(context, traceId, name, kind, safe, links);
        return { ...result, decision: result.decision };
      } catch (error) {
        reportFailure('the sampler failed, so the span follows its parent', error);
      }
    }
    return this.#sampler.shouldSample(...args);
  }
}
