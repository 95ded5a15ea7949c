/**
 * The one coordinator for the end of the process. It has two steps:
 *
 * - `flush()` waits asynchronously. It serves the app's own call, `shutdown()`, Lambda's answers, and
 *   the last turn before a natural end.
 * - `finish()` ends the open work and blocks. It serves `process.exit()`, a natural end, a crash, a
 *   fatal signal, and a worker thread whose process is ending.
 */
import { isMainThread } from 'node:worker_threads';
import {
  DEFAULT_DEADLINE_MS,
  type DeliveryOptions,
  type Exporter,
  type ExporterOptions,
} from '@org/telemetry-export';
import type { Integrations } from '@org/telemetry-integrations';
import {
  beginConsoleExit,
  cancelConsoleExit,
  consoleDrained,
  guarded,
  notify,
  pipeline,
  relayWorkerOutput,
} from '@org/telemetry-logger';
import type { AddedResource, Metrics, TeamParts } from '@org/telemetry-otel';
import { activity, realGlobal } from '@org/telemetry-scope';
import type { Tracker } from '@org/telemetry-work';
import { recordCrashes } from './crashes.js';
import { flushBeforeFreeze } from './lambda.js';
import { aroundProcessEvent, isEmittedByApp } from './process-events.js';
import { SignalCatcher } from './signals.js';
import { Workers } from './workers.js';

const DEFAULT_EXIT_MS = 10_000;
const UNDELIVERED = 'the last records could not be delivered';

export type ExitListener = Pick<ExporterOptions, 'onExitWait' | 'onSlowExit'>;

/** The parts of a session, from a start until `shutdown()`, that have something to deliver. */
interface Deliveries {
  exporter: Exporter | undefined;
  metrics: Metrics;
  parts: TeamParts;
  resource: AddedResource;
}

/** The parts of the runtime that the end needs. */
interface Host {
  readonly tracker: Tracker;
  readonly settings: { options: { delivery?: DeliveryOptions | undefined } };
  readonly session: Deliveries | undefined;
  /** Looks for variables that the app has set, which may say where the last records go. */
  readonly startup: { check(): void } | undefined;
  detach(): void;
}

const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

/** How many items an exporter has been given, if it has no thread. */
function threadlessItems(exporter: Exporter | undefined): number | undefined {
  const stats = exporter?.isThreadless ? exporter.stats() : undefined;
  return stats && stats.queued + stats.sent + stats.dropped;
}

export class ProcessEnd {
  readonly exitListener: ExitListener = {
    // Node prints a crash only after the `exit` listeners, so it would show late.
    onExitWait: () => {
      if (this.#crash !== undefined) {
        notify(`the process has crashed, and ends once its last records are out: ${this.#crash}`);
        this.#crash = undefined;
      }
    },
    onSlowExit: () => this.#signals?.release(),
  };
  /** Set once the process's hooks are on. */
  #integrations: Integrations | undefined;
  #hasExitListener = false;
  #signals: SignalCatcher | undefined;
  #workers: Workers | undefined;
  #shutdown: Promise<void> | undefined;
  /** When all waits must be over, by `performance.now()`. Fixed when `finish()` begins. */
  #deadline: number | undefined;
  #crash: string | undefined;
  /** `beforeExit` is being held back. */
  #isHolding = false;
  #hasCollectedAtEnd = false;
  /** How many items an exporter with no thread had been given when it was last flushed. */
  #flushedItems = -1;

  constructor(readonly host: Host) {}

  /** All that plain logging needs. Node emits `exit` at a natural end, an exit and a crash alike. */
  hookExit(): void {
    if (!this.#hasExitListener) {
      this.#hasExitListener = true;
      process.prependListener('exit', () => {
        // The app's own listeners may need its workers, so those stop after the last listener.
        if (!this.#workers?.areRunning) {
          this.finish();
        }
        this.host.session?.parts.flushWithoutWaiting();
      });
    }
  }

  /** For each session that exports. */
  watch(integrations: Integrations): void {
    if (!this.#integrations) {
      this.#integrations = integrations;
      recordCrashes((headline) => {
        this.#crash = headline;
      });
      aroundProcessEvent('beforeExit', (emit) => !this.#holdBeforeExit() && emit());
      aroundProcessEvent('exit', (emit) => this.#batchExitListeners(emit));
      this.#workers = new Workers(
        () => this.finish(),
        () => [
          this.host.session?.exporter?.thread,
          ...pipeline.outputs.map(({ thread }) => thread),
        ],
      );
      relayWorkerOutput();
      flushBeforeFreeze(
        integrations,
        this.host.tracker,
        () => this.flush(),
        () => this.#flushNow(),
      );
    }
    // A test runner's stand-in for `process` gets no signals.
    const getsSignals = isMainThread && process === realGlobal.process;
    if (getsSignals && this.host.settings.options.delivery?.signals !== false) {
      this.#signals ??= this.#catchSignals();
      this.#signals.enable();
      // The spool would otherwise take a signal to an idle process for its death.
      if (this.host.settings.options.delivery?.spoolDir) {
        activity.publish(false);
      }
    }
  }

  /** Never rejects. */
  async flush(): Promise<void> {
    this.#flushOutputs(false);
    const { session } = this.host;
    await Promise.all([
      this.#export(session),
      session?.parts.settle('forceFlush', this.#msLeft()),
      consoleDrained(),
    ]);
  }

  /** @param isCertain Nothing can keep the process alive any more. */
  finish(isCertain = false): void {
    const { tracker, startup } = this.host;
    startup?.check();
    const { session } = this.host;
    // Work that is interrupted may have been in a stall, which the goodbye would leave unreported.
    tracker.watcher?.beforeEnd();
    session?.exporter?.vitals?.sayGoodbye();
    const deadline = this.#exitDeadline();
    this.#deadline = deadline;
    guarded('worker threads could not be told of the end', () => this.#workers?.end(isCertain));
    guarded('open requests and jobs could not be closed', () => tracker.interruptAll());
    guarded('the libraries could not be checked', () =>
      this.#integrations?.checkLoadedLibraries(true),
    );
    session?.metrics.collectNow();
    // First, so that a slow console does not use up the collector's time.
    guarded(UNDELIVERED, () => session?.exporter?.flusher.askToFlush());
    this.#flushOutputs(true);
    guarded('the last lines could not be written', () => beginConsoleExit(deadline));
    guarded(UNDELIVERED, () => session?.exporter?.flusher.flushForExit(deadline));
  }

  async shutdown(): Promise<void> {
    this.#flushOutputs(false);
    const { session } = this.host;
    if (session) {
      this.#shutdown ??= this.#shutDown(session);
      await this.#shutdown;
    }
  }

  /** Stops what a session has started, once the runtime has detached it. */
  async release({ metrics, parts }: Deliveries): Promise<void> {
    this.#signals?.disable();
    await Promise.all([metrics.stop(), parts.settle('shutdown', this.#msLeft())]);
  }

  async #shutDown(session: Deliveries): Promise<void> {
    const { tracker } = this.host;
    // Still attached meanwhile, so that a `process.exit()` during the wait flushes too.
    await this.#exportLast(session, Infinity, true);
    // A signal that is waiting would be lost with our handle. Node looks for one between two turns.
    await nextTurn();
    await nextTurn();
    const open = tracker.openWork().length;
    if (open > 0 && session.exporter) {
      notify(
        `shutdown() found ${open} requests or jobs still open; their spans and closing records are not exported. Call it after they end, or use flush()`,
      );
    }
    tracker.keepOpenStories();
    session.metrics.collectNow();
    this.host.detach();
    this.#shutdown = undefined;
    await Promise.all([session.exporter?.shutdown(), this.release(session)]);
  }

  async #export(
    session: Deliveries | undefined,
    cap = Infinity,
    isShutdown = false,
  ): Promise<void> {
    if (session?.resource.detection || session?.metrics.hasOurReaders) {
      await session.resource.detection;
      await session.metrics.collect(this.#deadlineMs, isShutdown);
    }
    await session?.exporter?.flusher.flush(cap);
  }

  /** Records and spans get a head start, so that our own metrics count them as sent. */
  async #exportLast(session: Deliveries, cap: number, isShutdown = false): Promise<void> {
    if (session.metrics.hasOurReaders) {
      await session.exporter?.flusher.flush(cap, true);
    }
    await this.#export(session, cap, isShutdown);
  }

  #flushOutputs(isExiting: boolean): void {
    this.host.startup?.check();
    for (const output of pipeline.outputs) {
      guarded(`output "${output.name}" failed`, () => output.flush?.(isExiting));
    }
  }

  /**
   * Holds `beforeExit` back for a turn of the event loop, so that the app's listeners hear it as often
   * as they would. Only in a turn does Node notice a signal that came during the last synchronous
   * work, and only there can metrics, a team's parts and an exporter with no thread be flushed.
   * Returns false once there is nothing more to do.
   */
  #holdBeforeExit(): boolean {
    const { session } = this.host;
    const isFirstTurn = !this.#isHolding;
    if (!session || isEmittedByApp()) {
      return false;
    }
    const { metrics, exporter, parts } = session;
    // Never in a later turn: an observable metric's callback may log, and so cause the next.
    const collects =
      isFirstTurn && metrics.hasOurReaders && (!this.#hasCollectedAtEnd || metrics.hasUncollected);
    const items = threadlessItems(exporter) ?? this.#flushedItems;
    const exportsNow = collects || items !== this.#flushedItems;
    const flushesParts = parts.needsFlush;
    this.#flushedItems = items;
    this.#hasCollectedAtEnd ||= collects;
    this.#isHolding =
      exportsNow || flushesParts || (isFirstTurn && this.#signals?.isCatching === true);
    if (exportsNow) {
      const cap = this.#exitDeadline();
      this.#flushOutputs(false);
      void (collects
        ? this.#exportLast(session, cap)
        : Promise.resolve(session.resource.detection).then(() => exporter?.flusher.flush(cap)));
    }
    if (flushesParts) {
      void parts.settle('forceFlush', this.#msLeft());
    }
    if (this.#isHolding) {
      // This brings the event back, also if there was nothing to wait for.
      setImmediate(() => {});
    }
    return this.#isHolding;
  }

  /** What the app's `exit` listeners record goes out in one request after the last of them. */
  #batchExitListeners(emit: () => boolean): boolean {
    const internals = process as unknown as { reallyExit(code: number): never; _exiting: boolean };
    const { reallyExit } = internals;
    const send = () => {
      if (this.#workers?.areRunning) {
        // An app may also emit the event by hand, and live on.
        this.finish(internals._exiting);
      }
      this.host.session?.metrics.collectNow();
      guarded(UNDELIVERED, () => this.host.session?.exporter?.flusher.endExitBatch());
    };
    // A listener that calls `process.exit()` never returns.
    internals.reallyExit = (code) => {
      send();
      return reallyExit.call(process, code);
    };
    this.host.session?.exporter?.flusher.beginExitBatch();
    try {
      return emit();
    } finally {
      internals.reallyExit = reallyExit;
      send();
    }
  }

  #catchSignals(): SignalCatcher {
    const { host } = this;
    return new SignalCatcher({
      onSignal: () => host.tracker.keepOpenStories(),
      beforeFinish: () => {
        const parts = host.session?.parts;
        if (!parts || parts.isEmpty) {
          return undefined;
        }
        guarded('open requests and jobs could not be closed', () => host.tracker.interruptAll());
        return parts.settle('forceFlush', Math.min(this.#deadlineMs, this.#msLeft()));
      },
      // Process 1 of a container outlives a signal that it has no handler for.
      finish: () => this.finish(process.pid !== 1),
      onSurvival: () => {
        this.#deadline = undefined;
        host.session?.exporter?.flusher.cancelExit();
        cancelConsoleExit();
      },
    });
  }

  #flushNow(): void {
    this.#flushOutputs(false);
    this.host.session?.metrics.collectNow();
    this.host.session?.exporter?.flusher.flushNow();
  }

  /** The wait for a collector that makes no progress. */
  get #deadlineMs(): number {
    return this.host.settings.options.delivery?.deadlineMs ?? DEFAULT_DEADLINE_MS;
  }

  /** Before `finish()`, it is the one that an end would get now. */
  #exitDeadline(): number {
    return (
      this.#deadline ??
      performance.now() + (this.host.settings.options.delivery?.exitMs ?? DEFAULT_EXIT_MS)
    );
  }

  #msLeft(): number {
    return Math.max(0, Math.round(this.#exitDeadline() - performance.now()));
  }
}
