/**
 * The main thread's side of the export thread's watchdog. It lists the open work in shared memory, beats
 * while the event loop turns, and answers the watchdog's probe.
 *
 * A probe runs in the middle of other code. So it writes only to our own outputs, and leaves the app's
 * enrichers and sinks, and any stack that it took inside our own code, until the loop is free.
 */
import {
  beatMsFor,
  blockedReport,
  type ExportedRecord,
  type Exporter,
  PROBE_KEY,
  PROCESS_CATEGORY,
  STALL,
  type Vitals,
} from '@org/telemetry-export';
import {
  categoryNamed,
  guarded,
  isCollector,
  type LogRecord,
  type Output,
  outputsTaking,
  pipeline,
  writeTo,
} from '@org/telemetry-logger';
import { activeContext, runWithoutScope } from '@org/telemetry-scope';
import { KINDS, type Tracker, type WatchedWork, type Watcher, workIn } from '@org/telemetry-work';
import { blameOf, entryOf, type Finding } from './finding.js';
import { HeapWatch } from './heap-watch.js';
import { interruptedCode, keepingLastMatch } from './interrupted-code.js';

const DEFAULT_BLOCKED_MS = 1_000;
const UNWATCHED_BEAT_MS = 250;
const FAILURE = 'the event loop could not be watched';

type StallOptions = boolean | { blockedMs?: number | undefined } | undefined;

const isOurs = (output: Output) => output.isConsole === true || isCollector(output);

/** A debugger's pause is no stall, and the permission model forbids the inspector. */
function mayInspect(): boolean {
  const flags = `${process.env.NODE_OPTIONS} ${process.execArgv}`;
  // `--inspect-port` and `--inspect-publish-uid` open no inspector.
  return process.features.inspector && !process.permission && !/--inspect(?![-_]p)/.test(flags);
}

export class LoopWatch implements Watcher {
  readonly #vitals: Vitals;
  #blockedMs = 0;
  #timer: NodeJS.Timeout | undefined;
  /** Loaded beforehand, since a probe may have interrupted the loading of another module. */
  #inspector: { url(): string | undefined } | undefined;
  #beatAt = 0;
  #isService = false;
  #finding: Finding | undefined;
  /** Records for the outputs that a probe leaves alone. */
  #later: ExportedRecord[] = [];
  /** Work with a slot, whose name is still only what was known at its start. */
  readonly #unnamed: (WatchedWork | undefined)[] = [];
  #heap: HeapWatch | undefined;

  /** Gives `tracker` a watch for this exporter. A worker thread has none, nor a process that exports nothing. */
  static apply(tracker: Tracker, exporter: Exporter | undefined, options: StallOptions): void {
    let watch = tracker.watcher as LoopWatch | undefined;
    if (watch?.exporter !== exporter) {
      watch?.stop();
      watch = exporter?.vitals && new LoopWatch(tracker, exporter);
      tracker.watcher = watch;
    }
    watch?.configure(options);
  }

  private constructor(
    readonly tracker: Tracker,
    readonly exporter: Exporter,
  ) {
    this.#vitals = exporter.vitals as Vitals;
  }

  configure(options: StallOptions): void {
    const { blockedMs = DEFAULT_BLOCKED_MS } = typeof options === 'object' ? options : {};
    const wanted = options !== false && mayInspect() ? blockedMs : 0;
    if (wanted !== this.#blockedMs) {
      this.#blockedMs = wanted;
      if (this.#timer) {
        this.#start();
      }
    }
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#vitals.set('blockedMs', 0);
    Reflect.deleteProperty(globalThis, Symbol.for(PROBE_KEY));
  }

  onStart(work: WatchedWork): number {
    const vitals = this.#vitals;
    // Not before, so that a script which serves nothing is left alone.
    if (!this.#timer) {
      this.#start();
    }
    // The loop has delivered it. Under load, that can go on for long before a timer gets its turn.
    if (work.kind !== KINDS.job && work.kind !== KINDS.continuedJob) {
      if (!this.#isService) {
        this.#isService = true;
        vitals.set('isService', 1);
      }
      this.#beat(work);
    }
    vitals.countOpen(1);
    const slot = vitals.open.add(
      entryOf(work, work.kind === KINDS.httpServer ? work.name : work.describe()),
    );
    if (slot !== undefined && work.kind === KINDS.httpServer) {
      this.#unnamed[slot] = work;
    }
    return slot ?? -1;
  }

  beforeEnd(): void {
    if (this.#vitals.isStalled) {
      this.#beat();
    }
  }

  onEnd(slot: number): void {
    this.#vitals.countOpen(-1);
    if (slot >= 0) {
      this.#vitals.open.remove(slot);
      this.#unnamed[slot] = undefined;
    }
  }

  #start(): void {
    clearInterval(this.#timer);
    const beatMs = this.#blockedMs > 0 ? beatMsFor(this.#blockedMs) : UNWATCHED_BEAT_MS;
    this.#timer = runWithoutScope(() =>
      setInterval(() => guarded(FAILURE, this.#onTimer), beatMs).unref(),
    );
    this.#heap ??= new HeapWatch(this.#vitals);
    this.#inspector = this.#blockedMs > 0 ? process.getBuiltinModule('node:inspector') : undefined;
    this.#beat();
    this.#vitals.set('blockedMs', this.#blockedMs);
    Object.defineProperty(globalThis, Symbol.for(PROBE_KEY), {
      value: this.#probe,
      configurable: true,
    });
    this.exporter.startCourier();
  }

  readonly #onTimer = (): void => {
    this.#beat();
    this.#nameOpenWork();
    this.#checkHeap();
    this.#writeLater();
  };

  #writeLater(): void {
    for (const record of this.#later.splice(0)) {
      this.#write(record, (output) => !isOurs(output));
    }
  }

  /** @param starting Work that has had no part in any stall. */
  #beat(starting?: object): void {
    const since = this.#beatAt;
    this.#beatAt = performance.now();
    this.#vitals.beat();
    if (this.#vitals.isStalled) {
      guarded(FAILURE, () => this.#endStall(this.#beatAt - since, starting));
    }
  }

  #endStall(silentMs: number, starting: object | undefined): void {
    const vitals = this.#vitals;
    const [finding, stall] = [this.#finding, vitals.get('stall')];
    this.#finding = undefined;
    vitals.set('culprit', 0);
    vitals.stack = '';
    // The watchdog can ask just as the loop comes back.
    if (silentMs >= this.#blockedMs && this.#blockedMs > 0) {
      this.#report(finding, silentMs, stall);
      for (const work of this.tracker.openWork().filter((one) => one !== starting)) {
        work.noteStall(silentMs);
      }
      if (!finding?.mayBeNext) {
        finding?.work?.noteBlame();
      }
    }
    vitals.set('stall', STALL.none);
    // The process may end before the timer's next turn.
    this.#writeLater();
  }

  readonly #probe = (): void => {
    const vitals = this.#vitals;
    // Opened since the start, as by SIGUSR1.
    if (this.#inspector?.url() !== undefined) {
      this.#blockedMs = 0;
      vitals.set('blockedMs', 0);
      vitals.set('stall', STALL.none);
      return;
    }
    const isLate = vitals.get('stall') > STALL.reportedByProbe;
    const { frames, isBusy, places = '', mayBeNext = false } = interruptedCode(this.#probe, isLate);
    const owner = workIn(activeContext());
    const finding = { work: owner?.isEnded ? undefined : owner, frames, mayBeNext };
    const silentMs = performance.now() - this.#beatAt;
    // The watchdog can ask just as the loop comes back.
    const stall = silentMs < this.#blockedMs ? STALL.none : vitals.get('stall');
    if (stall !== STALL.none && stall !== STALL.reportedByProbe) {
      this.#finding = finding;
      vitals.stack = pipeline.redactor.allowsPaths(places) ? places : '';
      vitals.set('culprit', (finding.work?.slot ?? -1) + 1 || -1);
    }
    if (isBusy) {
      vitals.change('stall', STALL.asked, STALL.busy);
      return;
    }
    keepingLastMatch(() => {
      this.#nameOpenWork();
      if (stall !== STALL.none) {
        this.#report(finding, silentMs, stall);
      }
      this.#checkHeap(finding);
    });
  };

  /** Reports the stall, unless a probe has. If the watchdog has, the collector hears only what is new. */
  #report(finding: Finding | undefined, durationMs: number, stall: number): void {
    const vitals = this.#vitals;
    if (stall === STALL.reportedByProbe) {
      return;
    }
    if (!vitals.change('stall', stall, STALL.reportedByProbe)) {
      // The watchdog has just moved on.
      this.#report(finding, durationMs, vitals.get('stall'));
      return;
    }
    const work = finding?.work;
    const isNews =
      stall < STALL.reportedByProbe || (stall === STALL.reportedBare && work !== undefined);
    work?.story?.decision?.keep();
    if (vitals.takeReport()) {
      this.#send(blockedReport(vitals, durationMs, finding && blameOf(finding)), isNews);
    }
  }

  #checkHeap(finding?: Finding): void {
    const warning = this.#heap?.check(finding);
    if (warning) {
      this.#send(warning, true);
      // Their records would go down with the process.
      this.tracker.keepOpenStories();
    }
  }

  #nameOpenWork(): void {
    for (const [slot, work] of this.#unnamed.entries()) {
      if (work) {
        this.#unnamed[slot] = undefined;
        this.#vitals.open.write(slot, entryOf(work, work.describe()));
      }
    }
  }

  #send(record: ExportedRecord, isForCollector: boolean): void {
    this.#write(record, (output) => isOurs(output) && (isForCollector || !isCollector(output)));
    this.#later.push(record);
    for (const output of pipeline.outputs.filter(({ isConsole }) => isConsole)) {
      output.flush?.(false);
    }
    this.exporter.flusher.askToFlush();
  }

  #write(record: ExportedRecord, takes: (output: Output) => boolean): void {
    for (const output of outputsTaking(categoryNamed(PROCESS_CATEGORY), record.level).filter(
      takes,
    )) {
      writeTo(output, record as LogRecord);
    }
  }
}
