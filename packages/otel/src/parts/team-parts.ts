/** A team's own parts of OpenTelemetry: those of the `openTelemetry` setting and of `OTEL_CONFIG_FILE`. */

import { context, diag, type LoggerProvider, logs, metrics, propagation } from '@opentelemetry/api';
import { suppressTracing } from '@opentelemetry/core';
import type { Resource, ResourceDetector } from '@opentelemetry/resources';
import type { NodeSDKConfiguration } from '@opentelemetry/sdk-node';
import { BatchSpanProcessor } from '@opentelemetry/sdk-trace';
import { notify, type Output, pipeline, report, reportFailure } from '@org/telemetry-logger';
import { detailsOf, type SafeFields } from '@org/telemetry-redact';
import { registerContextManager, runInContext } from '@org/telemetry-scope';
import { registered } from '../conflicts.js';
import { runDetached } from '../detached.js';
import type { Metrics } from '../metrics/metrics.js';
import { type AddedResource, containerDetector, detectorOf } from '../resource/added-resource.js';
import { namedDetectors } from '../resource/detect.js';
import type { Sdk } from '../sdk.js';
import type { SdkConfigFile } from '../variables/config-file.js';
import type { OtelVariables } from '../variables/read.js';
import { waitAtMost } from '../wait-at-most.js';
import { startFromFile } from './from-file.js';
import type { OpenTelemetryOptions } from './options.js';
import { type Providers, providersOf, startProviders } from './providers.js';
import { recordOutput } from './record-output.js';
import { TeamProcessors } from './redacted-span.js';

type Parts = { [Key in keyof OpenTelemetryOptions]?: NodeSDKConfiguration[Key] | undefined };

interface Flushable {
  forceFlush?(): Promise<unknown>;
  shutdown?(): Promise<unknown>;
}

/** With their default delay, upstream's batch processors have sent what is older. */
const BATCH_DELAY_MS = 5_000;

/** A part can be started only once, and options may be given again. */
const started = new WeakSet<object>();

function unstarted<Part extends object>(parts: readonly (Part | undefined)[] = []): Part[] {
  return parts.filter((part): part is Part => !!part && !started.has(part) && !!started.add(part));
}

export class TeamParts {
  readonly #flushables: Flushable[] = [];
  readonly #loggers: LoggerProvider[] = [];
  readonly #output = recordOutput(this.#loggers, () => this.#noteItem());
  #processors: TeamProcessors | undefined;
  #variables: OtelVariables | undefined;
  /** When they last got a span or a record, if they have not been flushed since. */
  #unflushedAt: number | undefined;
  #wasFlushed = false;

  /** @param sdk None if another SDK was started first. */
  constructor(
    readonly sdk: Sdk | undefined,
    readonly resource: AddedResource,
    readonly metrics: Metrics,
  ) {}

  get outputs(): Output[] {
    return this.#loggers.length > 0 ? [this.#output] : [];
  }

  get isEmpty(): boolean {
    return this.#flushables.length === 0;
  }

  /** Readers have something to send even if no span or record has come. */
  get needsFlush(): boolean {
    return !this.isEmpty && (!this.#wasFlushed || this.#unflushedAt !== undefined);
  }

  /** At the start, and again if the app changes its variables as it starts. */
  applyVariables(variables: OtelVariables, base: SafeFields): void {
    const before = this.#variables;
    this.#variables = variables;
    // A provider keeps the resource that it was made with.
    for (const provider of before ? [...this.#loggers, this.metrics.provider] : []) {
      const { _sharedState } = (provider ?? {}) as { _sharedState?: { resource?: Resource } };
      Object.assign(_sharedState?.resource?.attributes ?? {}, base);
    }
    if (wantsContainer(variables) && !(before && wantsContainer(before))) {
      this.#detect([containerDetector()]);
    }
    if (variables.file && variables.file.path !== before?.file?.path) {
      this.#addFile(variables.file);
    }
  }

  add(options: OpenTelemetryOptions): void {
    const parts = options as Parts;
    if (this.sdk) {
      const detectors = unstarted(parts.resourceDetectors);
      this.#detect([...unstarted([parts.resource]).map(detectorOf), ...detectors]);
      this.#addTracing(this.sdk, parts);
      this.#addProviders(parts);
    } else if (Object.keys(parts).length > 0) {
      report('openTelemetry is ignored, since another SDK was started first; give that its parts');
    }
  }

  /** Flushes them, or shuts them down. Never rejects. */
  async settle(step: keyof Flushable, limitMs: number): Promise<void> {
    const { detection } = this.resource;
    if (step === 'shutdown' && this.sdk) {
      this.sdk.teamSampler = undefined;
      this.sdk.processor.feed = undefined;
    }
    if (this.isEmpty && !detection) {
      return;
    }
    this.#unflushedAt = undefined;
    this.#wasFlushed = true;
    const settleOne = async (part: Flushable) => {
      try {
        await part[step]?.();
      } catch (error) {
        reportFailure('a processor or reader of OpenTelemetry could not deliver', error);
      }
    };
    const notice = `the processors and readers of OpenTelemetry were not done after ${limitMs} ms`;
    await waitAtMost(limitMs, notice, () =>
      runDetached(() => Promise.all([detection, ...this.#flushables.map(settleOne)])),
    );
  }

  /** For an exit that cannot wait. It is enough for an exporter that writes synchronously. */
  flushWithoutWaiting(): void {
    if (performance.now() - (this.#unflushedAt ?? -Infinity) < BATCH_DELAY_MS && !this.isEmpty) {
      void this.settle('forceFlush', 0);
      notify(
        'your OpenTelemetry processors cannot be waited for at process.exit() or a crash, and lose what they have not sent; await shutdown() first',
      );
    }
  }

  #noteItem(): void {
    this.#unflushedAt = performance.now();
  }

  #detect(detectors: readonly ResourceDetector[], yieldsToSettings = true): void {
    if (detectors.length > 0) {
      runDetached(() => this.resource.add(detectors, yieldsToSettings));
    }
  }

  #addFile(file: SdkConfigFile): void {
    const { sdk } = this;
    if (!sdk) {
      // The SDK that came first has started the file's exporters.
      this.#loggers.push(logs.getLoggerProvider());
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
        this.#detect(resourceDetectors, false);
        return detectorOf(this.resource.resource);
      });
    const providers = providersOf({ ...process.env, OTEL_CONFIG_FILE: file.path }, start);
    context.disable();
    registerContextManager();
    if (!file.config.log_level) {
      diag.disable();
      sdk.listenToDiagnostics();
    }
    if (file.config.propagator) {
      sdk.propagators.replaceWith(registered().propagation);
    } else {
      sdk.propagators.register();
    }
    this.#addTracing(sdk, tracing);
    this.#take(providers, true);
  }

  #addTracing(
    sdk: Sdk,
    { spanProcessors, traceExporter, sampler, textMapPropagator }: Parts,
  ): void {
    const processors = [
      ...unstarted(spanProcessors),
      ...unstarted([traceExporter]).map((exporter) => new BatchSpanProcessor({ exporter })),
    ];
    if (processors.length > 0) {
      this.#processors ??= this.#feedFrom(sdk);
      this.#processors.processors.push(...processors);
      this.#flushAtEnd(processors);
    }
    sdk.teamSampler = sampler ?? sdk.teamSampler;
    if (textMapPropagator !== undefined) {
      sdk.propagators.replaceWith(textMapPropagator);
    }
  }

  #feedFrom(sdk: Sdk): TeamProcessors {
    const processors = new TeamProcessors([], {
      resourceOf: () => this.resource.resource,
      limits: (this.#variables as OtelVariables).limits.traces,
    });
    sdk.processor.feed = {
      start(span, parent) {
        detailsOf(span).attributes ??= sdk.attributesAtStart(pipeline.redactor.walk());
        runInContext(suppressTracing(parent), () => processors.start(span, parent));
      },
      ending: (span) => processors.ending(span),
      end: (span, safe) => {
        this.#noteItem();
        runDetached(() => processors.end(span, safe));
      },
    };
    return processors;
  }

  #addProviders(parts: Parts): void {
    const logRecordProcessors = unstarted(parts.logRecordProcessors);
    const [readers, views] = [unstarted(parts.metricReaders), unstarted(parts.views)];
    const hasMetrics = registered().metrics !== undefined;
    if (hasMetrics && readers.length + views.length > 0) {
      report(
        'openTelemetry.metricReaders and views are ignored, since metrics had been started before they came; give them in the config file',
      );
    }
    if (hasMetrics) {
      this.metrics.join(metrics.getMeterProvider());
    }
    // The team's readers take the place of those that the variables name.
    const metricReaders = hasMetrics
      ? []
      : readers.length > 0
        ? readers
        : this.metrics.createReaders();
    if (logRecordProcessors.length + metricReaders.length > 0) {
      const { env } = this.#variables as OtelVariables;
      const { resource } = this.resource;
      const made = startProviders(env, {
        resource,
        logRecordProcessors,
        metricReaders,
        views: parts.views ?? [],
      });
      this.#take(made, readers.length > 0);
    }
  }

  #take({ logs: loggers, metrics: meters }: Providers, areReadersTheirs: boolean): void {
    if (loggers) {
      this.#loggers.push(loggers);
      this.#flushAtEnd([loggers as Flushable]);
    }
    if (meters) {
      this.metrics.use(meters);
      this.#flushAtEnd(areReadersTheirs ? [meters as Flushable] : []);
    }
  }

  #flushAtEnd(parts: readonly Flushable[]): void {
    this.#flushables.push(...parts);
    (this.sdk as Sdk).hasTeamParts ||= parts.length > 0;
  }
}

const wantsContainer = ({ env }: OtelVariables) =>
  namedDetectors(env).some((name) => name === 'container' || name === 'all');
