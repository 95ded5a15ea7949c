/** The one object of a thread that owns all the others, and wires them together. */
import { dirname } from 'node:path';
import type { Exporter, SafeSpan, TelemetryStats } from '@org/telemetry-export';
import { HttpHooks } from '@org/telemetry-http';
import { dependenciesOf, Integrations, listedInstrumentations } from '@org/telemetry-integrations';
import { LoopWatch, ProcessEnd } from '@org/telemetry-lifecycle';
import {
  configurePipeline,
  consoleStream,
  guarded,
  OFF,
  type Output,
  pipeline,
  renderValue,
  report,
  writeToConsole,
} from '@org/telemetry-logger';
import {
  earlierSdk,
  Instrumentations,
  newerApi,
  type OtelVariables,
  readOtelVariables,
  Sdk,
} from '@org/telemetry-otel';
import type { SafeFields } from '@org/telemetry-redact';
import { activity, claimProcess, configureCarriers } from '@org/telemetry-scope';
import { compileStoryRules, leftOutCount, Tracker } from '@org/telemetry-work';
import { appFile } from './app.js';
import type { Layer } from './config/config-file.js';
import { loadInstrumentations } from './config/instrumentations.js';
import { type Layers, Settings } from './config/settings.js';
import { resourceOf, Session } from './session.js';
import { Startup } from './startup/startup.js';

const MAX_BAGGAGE_CHARS = 1_024;

/** How the testing kit sees records and spans. */
interface Tap {
  output: Output;
  onSpanStart(traceId: string): void;
  onSpan(span: SafeSpan): void;
}

/** What the first start installs. It cannot be taken back, so a later start uses it again. */
interface Installed {
  /** None when another SDK was there first. */
  sdk: Sdk | undefined;
  instrumentations: Instrumentations;
  integrations: Integrations;
  http?: HttpHooks;
}

class Runtime {
  readonly tracker = new Tracker();
  readonly settings = new Settings({
    beforeOutputsClose: (outputs) => this.tracker.keepOpenStories(outputs),
    onChange: (needsRestart) => {
      if (needsRestart && this.session) {
        report('serviceName and delivery are read once, at the start; restart to change them');
      }
      this.rewire();
    },
  });
  readonly end = new ProcessEnd(this);
  readonly taps = new Set<Tap>();
  installed: Installed | undefined;
  session: Session | undefined;
  startup: Startup | undefined;
  /** The app has put `withRedaction()` around a span processor. */
  hasRedactedSdk = false;
  /** Kept after a shutdown, for its counts. */
  #lastExporter: Exporter | undefined;

  /** Before each use of the public API, which works without a start too. */
  ensureSettings(): void {
    this.startup?.checkForCall();
    this.settings.loadOnce();
  }

  /**
   * Starts a session, or applies `layers` to the one that is running.
   *
   * @throws ConfigError
   */
  start(layers: Layers, mode: 'preload' | 'code' | 'test'): void {
    this.startup?.check();
    // A capture has started it with no export, and is over.
    if (this.session?.options.isTest && this.taps.size === 0 && exportsAnything(process.env)) {
      this.#abandon(this.session);
    }
    if (this.session) {
      this.settings.apply(layers);
      this.session.parts.add(layers.code?.options.openTelemetry ?? {});
      this.#addInstrumentations(layers.code);
    } else {
      this.startup?.stop();
      this.settings.load({ testing: undefined, ...layers });
      this.#open(mode, layers.code);
    }
    this.rewire();
  }

  /** Ends the session at once. The caller sees to what it still holds. */
  detach(): void {
    this.session = undefined;
    this.startup?.stop();
    this.rewire();
  }

  stats(): TelemetryStats & { leftOut?: number } {
    const stats = this.#lastExporter?.stats() ?? { queued: 0, sent: 0, retried: 0, dropped: 0 };
    const leftOut = leftOutCount();
    return leftOut === undefined ? stats : { ...stats, leftOut };
  }

  /** Brings every package in line with the settings and the session. */
  rewire(): void {
    const { session, installed, tracker, settings } = this;
    const { options } = settings;
    const { propagation, sampling } = options;
    // A test must see all that its code does.
    const keep = session?.options.isTest || this.taps.size > 0 ? false : options.keep;
    const exportsSpans = Boolean(keep && readOtelVariables(process.env).signals.traces);
    if (!keep) {
      tracker.keepOpenStories();
    }
    tracker.storyRules = compileStoryRules({ ...options, keep }, exportsSpans);
    tracker.content.mode = options.genAi?.content;
    tracker.tracer = session?.options.sdk;
    tracker.histograms = session?.metrics.histograms();
    this.#lastExporter = session ? session.exporter : this.#lastExporter;
    this.end.hookExit();
    LoopWatch.apply(tracker, session?.exporter, options.stalls);
    session?.exporter?.setLiveOptions(options.otlp);
    configurePipeline({
      levels: options.levels ?? {},
      outputs: [
        ...(session?.outputs ?? []),
        ...settings.outputs,
        ...Array.from(this.taps, (tap) => tap.output),
      ],
      enrichers: options.enrichers ?? [],
      bufferLevel: tracker.storyRules?.replay?.level ?? OFF,
      sampling: { rates: sampling?.rates ?? {}, withTrace: sampling?.withTrace ?? false },
    });
    configureCarriers({
      header: propagation?.header ?? 'X-Correlation-ID',
      baggage: propagation?.baggage ?? [],
      toBaggage,
    });
    installed?.integrations.configure(session && { ...options, isTest: session.options.isTest });
    if (session && installed) {
      installed.http ??= new HttpHooks();
      installed.http.enable(options.http ?? {}, {
        tracker,
        propagateTo: propagation?.hosts ?? ['*'],
        knownMethods:
          process.env.OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS?.match(/[^\s,]+/g) ?? undefined,
        hasOtherInstrumentations: installed.instrumentations.names.length > 0,
        beforeRequest: () => {
          this.startup?.beforeRequest();
          installed.integrations.beforeRequest();
        },
      });
    } else {
      installed?.http?.disable();
    }
  }

  #open(mode: 'preload' | 'code' | 'test', code: Layer | undefined): void {
    const isTest = mode === 'test';
    const variables = readOtelVariables(process.env);
    if (!variables.isDisabled || isTest) {
      const { settings } = this;
      variables.problems.forEach((problem) => void report(problem));
      claimProcess();
      const resource = resourceOf(settings, variables);
      const isFirst = !this.installed;
      this.installed ??= this.#install(resource, variables, mode === 'preload');
      const { sdk, instrumentations, integrations } = this.installed;
      this.#addInstrumentations(isFirst ? settings.layers.file : undefined, code);
      if (sdk) {
        const { dependencies, appFile } = integrations.app;
        instrumentations.addListed(
          listedInstrumentations(dependencies, { ...settings.options, isTest }),
          appFile,
        );
        this.#noteInstrumentations();
      }
      this.session = new Session(variables, {
        settings,
        sdk,
        instrumentations,
        isTest,
        exitListener: this.end.exitListener,
        counts: () => ({ ...this.stats(), heldBytes: this.tracker.held.bytes }),
      });
      if (!isTest) {
        this.end.watch(integrations);
      }
      this.session.applyVariables(variables, resource);
    }
    this.startup = isTest
      ? undefined
      : new Startup({
          onChange: (changed) => this.#applyVariables(changed),
          onSeal: () => this.installed?.integrations.checkLoadedLibraries(),
          hasExported: () => this.session?.exporter?.hasSent === true,
        });
  }

  #install(resource: SafeFields, { env }: OtelVariables, isPreload: boolean): Installed {
    const app = { appFile: appFile(), dependencies: dependenciesOf(dirname(appFile())) };
    const integrations = new Integrations(app, this.tracker);
    const earlier = earlierSdk(this.hasRedactedSdk);
    const conflict = earlier ? earlier.notice : newerApi(app.appFile);
    if (conflict) {
      report(conflict);
    }
    const sdk = earlier
      ? undefined
      : new Sdk({
          resource,
          env,
          isPreload,
          refreshSettings: () => this.startup?.checkForCall(),
          onStart: (traceId, maker) => {
            // The app may have registered that instrumentation in its own code.
            integrations.noteInstrumentation(maker);
            activity.publish(false);
            for (const tap of this.taps) {
              tap.onSpanStart(traceId);
            }
          },
          onEnd: (span) => this.#exportSpan(span),
        });
    return { sdk, integrations, instrumentations: new Instrumentations(sdk) };
  }

  #exportSpan(span: SafeSpan): void {
    this.session?.exporter?.addSpan(span);
    for (const tap of this.taps) {
      tap.onSpan(span);
    }
    if (this.session?.variables.printsSpans) {
      writeToConsole(consoleStream(), Buffer.from(`${JSON.stringify(span)}\n`));
    }
  }

  #addInstrumentations(...layers: (Layer | undefined)[]): void {
    const { instrumentations, integrations } = this.installed as Installed;
    for (const { options, source } of layers.filter((layer) => layer !== undefined)) {
      const { upstream, own } = loadInstrumentations(options.instrumentations ?? [], source);
      instrumentations.add(upstream);
      integrations.own.push(...own);
    }
    this.#noteInstrumentations();
  }

  /** Our own integrations and metrics make way for upstream's instrumentations of the same thing. */
  #noteInstrumentations(): void {
    const { instrumentations, integrations } = this.installed as Installed;
    this.session?.metrics.yieldToInstrumentations();
    for (const name of instrumentations.names) {
      integrations.noteInstrumentation(name);
    }
  }

  /** Goes on as if the variables that have `changed` had been there at the start. */
  #applyVariables(changed: readonly string[]): void {
    const { session, settings } = this;
    const fileBefore = settings.layers.file;
    settings.reloadVariables(changed);
    if (!session) {
      this.startup?.stop();
      this.#open('code', settings.layers.code);
    } else {
      const variables = readOtelVariables(process.env);
      variables.problems.forEach((problem) => void report(problem));
      session.options.sdk?.applyVariables(variables.env);
      session.applyVariables(variables, resourceOf(settings, variables), changed);
      if (variables.isDisabled) {
        this.#abandon(session);
      } else if (settings.layers.file !== fileBefore) {
        guarded('the instrumentations are left out', () =>
          this.#addInstrumentations(settings.layers.file),
        );
      }
    }
    this.rewire();
  }

  /** For a session whose exporter has nothing to deliver. */
  #abandon(session: Session): void {
    this.detach();
    void this.end.release(session);
  }
}

function exportsAnything(env: NodeJS.ProcessEnv): boolean {
  const { signals, metrics, file } = readOtelVariables(env);
  return Boolean(signals.logs || signals.traces || metrics.exporters.length > 0 || file);
}

/** Baggage leaves the process too, so it is redacted like any field. */
function toBaggage(name: string, value: unknown): string | undefined {
  const copy = pipeline.redactor.walk().field(name, value);
  return copy === undefined
    ? undefined
    : renderValue(copy).slice(0, MAX_BAGGAGE_CHARS).toWellFormed();
}

export const runtime = new Runtime();
