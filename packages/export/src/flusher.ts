import { POLL_MS, pause, waitAtExit } from './exit-wait.js';
import type { ExporterOptions } from './exporter-options.js';
import type { LossReport } from './loss-report.js';
import { ProgressDeadline } from './progress-deadline.js';
import { CLOSED, COURIER, FLUSHES_ASKED, FLUSHES_DONE, RUNNING } from './shared-state.js';
import type { ThreadLink } from './thread-link.js';

export const DEFAULT_DEADLINE_MS = 2_000;

export const deadlineMsOf = ({ deadlineMs }: ExporterOptions): number =>
  deadlineMs ?? DEFAULT_DEADLINE_MS;

interface FlusherHost {
  options(): ExporterOptions;
  /** Hands over the audit records that are still being gathered. */
  sendAudits(): void;
}

/** The app's side of a flush: asks the courier to send what there is, and waits for that. */
export class Flusher {
  /** Of the last `flush()`. If that has just waited in vain, the next does not wait again. */
  #spent: ProgressDeadline | undefined;
  /** Of a head start that has left items waiting. The next flush goes on with it. */
  #unfinished: ProgressDeadline | undefined;
  /** Set once the process is ending: the one wait that all later flushes share. */
  #exit: ProgressDeadline | undefined;
  #isBatchingExit = false;
  #hasToldOfClose = false;

  constructor(
    readonly link: ThreadLink,
    readonly losses: LossReport,
    readonly host: FlusherHost,
  ) {}

  get isExiting(): boolean {
    return this.#exit !== undefined;
  }

  /**
   * Resolves when all that was added is delivered or dropped, or the collector makes no progress.
   *
   * @param cap A time of `performance.now()` at which it resolves anyway.
   * @param isHeadStart Another flush follows. This one takes at most half of their one deadline.
   */
  async flush(cap = Infinity, isHeadStart = false): Promise<void> {
    const deadline = this.#unfinished ?? this.#deadline(cap);
    const until = isHeadStart ? performance.now() + this.#deadlineMs / 2 : Infinity;
    const isDone = this.askToFlush();
    this.#unfinished = undefined;
    while (!isDone() && deadline.remains() && performance.now() < until) {
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
    this.link.pump();
    if (isHeadStart) {
      this.#unfinished = this.link.state.stats().queued > 0 ? deadline : undefined;
    } else {
      this.#noteWait(deadline);
    }
  }

  /** Like `flush`, but blocks. It cannot wait for a courier that is in this thread. */
  flushNow(): void {
    const deadline = this.#deadline(Infinity);
    const isDone = this.askToFlush();
    while (!isDone() && !this.link.supervisor?.local && deadline.remains()) {
      pause(this.link);
    }
    this.#noteWait(deadline);
  }

  /** Has the courier send what there is, without waiting. Returns a test for whether it has. */
  askToFlush(): () => boolean {
    const { state, supervisor, send } = this.link;
    const options = this.host.options();
    this.host.sendAudits();
    this.link.pump();
    const mayFindSpool = options.spoolDir !== undefined && state.get(COURIER) !== RUNNING;
    if (state.stats().queued === 0 && !mayFindSpool && !this.link.hasMetrics) {
      return () => true;
    }
    if (state.get(COURIER) === CLOSED) {
      if (!supervisor && !this.#hasToldOfClose) {
        this.#hasToldOfClose = true;
        options.onNotice(
          'the main thread has called shutdown(), so nothing more is exported from this worker',
        );
      }
      return () => true;
    }
    const askedAt = performance.now();
    const ticket = state.add(FLUSHES_ASKED);
    send({ flush: true });
    return () => {
      supervisor?.hurry(askedAt);
      return state.get(FLUSHES_DONE) - ticket >= 0;
    };
  }

  /** Like `flush`, but blocks. From now on each item is flushed as it is added. */
  flushForExit(cap = Infinity): void {
    const { supervisor } = this.link;
    this.host.sendAudits();
    // The export thread outlives a worker, and finds its items without help.
    if (!supervisor) {
      return;
    }
    this.#exit ??= this.#deadline(cap);
    waitAtExit(this.link, this.askToFlush(), this.#exit, this.host.options());
    supervisor.local?.collect();
    this.link.pump();
    this.losses.tell();
  }

  afterItem(): void {
    if (this.#exit && !this.#isBatchingExit) {
      this.flushForExit();
    }
  }

  /** Suspends the flush of each item, until `endExitBatch` flushes them together. */
  beginExitBatch(): void {
    this.#isBatchingExit = true;
  }

  endExitBatch(): void {
    this.#isBatchingExit = false;
    this.afterItem();
  }

  /** For a process that has outlived its own end, as process 1 does a signal. */
  cancelExit(): void {
    this.#exit = undefined;
    this.link.supervisor?.vitals?.liveOn();
  }

  /** A wait for metrics alone says nothing of the collector of records and spans. */
  #noteWait(deadline: ProgressDeadline): void {
    this.#spent =
      this.link.hasMetrics && this.link.state.stats().queued === 0 ? undefined : deadline;
  }

  #deadline(cap: number): ProgressDeadline {
    const spent = this.#spent;
    return spent?.isExhausted()
      ? spent.cappedAt(cap)
      : new ProgressDeadline(this.link.state, this.#deadlineMs, cap);
  }

  get #deadlineMs(): number {
    return deadlineMsOf(this.host.options());
  }
}
