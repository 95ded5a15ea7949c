import { isDeepStrictEqual } from 'node:util';
import { threadId, type Worker } from 'node:worker_threads';
import type { SafeFields } from '@org/telemetry-redact';
import { AuditBatcher } from './audit/batcher.js';
import { POLL_MS, pause, waitAtExit } from './exit-wait.js';
import type { ExporterOptions, LiveOptions } from './exporter-options.js';
import { AUDIT_PRIORITY, type Signal } from './frames.js';
import { HeaderFunction } from './headers/header-function.js';
import { ItemEncoder } from './item-encoder.js';
import type { ExportedRecord, SafeSpan } from './items.js';
import { LossReport } from './loss-report.js';
import { encodeResource } from './otlp/encode.js';
import type { ProtoWriter } from './otlp/proto-writer.js';
import { PageWriter } from './pages.js';
import { ProgressDeadline } from './progress-deadline.js';
import type { FromCourier, MetricsRequest, ToCourier } from './protocol.js';
import {
  ACCEPTED,
  CLOSED,
  COURIER,
  FLUSHES_ASKED,
  FLUSHES_DONE,
  REFUSED,
  RUNNING,
  type TelemetryStats,
} from './shared-state.js';
import { ThreadLink } from './thread-link.js';
import type { Vitals } from './vitals/vitals.js';

const DEFAULT_QUEUE_BYTES = 67_108_864;
const DEFAULT_SPOOL_BYTES = 268_435_456;
export const DEFAULT_DEADLINE_MS = 2_000;
/** Under the 256 KiB that Seq and Google Cloud Logging allow. */
const DEFAULT_MAX_RECORD_BYTES = 250_000;
/** Whatever the queue's size, a burst may get this far ahead of the export thread. */
const MIN_UNREAD_BYTES = 67_108_864;

const spoolOf = ({ spoolDir, spoolBytes = DEFAULT_SPOOL_BYTES }: ExporterOptions) =>
  spoolDir ? { directory: spoolDir, maxBytes: spoolBytes } : undefined;

/** The app's side of delivery: encodes each item at once, and hands it to the courier. */
export class Exporter {
  #options: ExporterOptions;
  readonly #link: ThreadLink;
  /** Apart, so that the courier can take a page as it is. */
  readonly #pages: Record<Signal, PageWriter>;
  #encoder: ItemEncoder;
  readonly #headers: HeaderFunction;
  readonly #losses: LossReport;
  #audits: AuditBatcher | undefined;
  #live: LiveOptions | undefined;
  #laterResource: ToCourier | undefined;
  /** Of the last `flush()`. If that has just waited in vain, the next does not wait again. */
  #spent: ProgressDeadline | undefined;
  /** Of a head start that has left items waiting. The next flush goes on with it. */
  #unfinished: ProgressDeadline | undefined;
  /** Set once the process is ending: the one wait that all later flushes share. */
  #exit: ProgressDeadline | undefined;
  #isBatchingExit = false;
  #hasAdded = false;
  #hasToldOfClose = false;

  constructor(options: ExporterOptions) {
    const { signals, product, queueBytes = DEFAULT_QUEUE_BYTES } = options;
    const spool = spoolOf(options);
    this.#options = options;
    this.#encoder = new ItemEncoder(options.limits);
    const resource = encodeResource(options.resource);
    this.#link = new ThreadLink({
      ...options,
      courier: { signals, product, queueBytes, spool, resource, deadlineMs: this.#deadlineMs },
      briefing: () => [
        { headers: this.#headers.state },
        ...(this.#laterResource ? [this.#laterResource] : []),
      ],
      onMessage: (message) => this.#onMessage(message),
    });
    const { send, state, supervisor } = this.#link;
    this.#headers = new HeaderFunction((headers) => send({ headers }), options.onNotice);
    this.#losses = new LossReport(state, options.onNotice);
    const pages = () =>
      new PageWriter(
        (page) => send({ page, thread: threadId }),
        Math.max(queueBytes, MIN_UNREAD_BYTES),
      );
    this.#pages = { logs: pages(), traces: pages() };
    // An earlier process may have left something to deliver.
    if (spool) {
      supervisor?.start();
    }
  }

  /** Changes the collector and the resource, also for all that waits. A spool can only be added. */
  retarget(options: ExporterOptions): void {
    const { env, signals, resource, limits } = options;
    const spool = spoolOf(options);
    this.#options = options;
    this.#encoder = new ItemEncoder(limits);
    this.#link.supervisor?.send({
      target: { env, signals, spool, resource: encodeResource(resource) },
    });
    if (spool) {
      this.#link.supervisor?.start();
    }
  }

  addRecord(record: ExportedRecord): void {
    if (this.#options.signals.logs) {
      this.#add('logs', this.#encoder.record(record, this.#maxRecordBytes));
    }
  }

  /** Resolves once it is synced to the spool, or the collector has taken it. */
  addAudit(record: ExportedRecord): Promise<void> {
    const { state, send } = this.#link;
    if (state.get(COURIER) === CLOSED) {
      return Promise.reject(new Error('the main thread has called shutdown()'));
    }
    this.#audits ??= new AuditBatcher(({ memory }, count) => {
      this.#hasAdded = true;
      state.add(ACCEPTED, count);
      send({ audit: memory });
    }, this.#options.detached);
    const { buffer, length } = this.#encoder.record(record, this.#maxRecordBytes, AUDIT_PRIORITY);
    const outcome = this.#audits.add(buffer.subarray(0, length));
    if (this.#exit && !this.#isBatchingExit) {
      this.flushForExit();
    }
    return outcome;
  }

  addSpan(span: SafeSpan): void {
    if (this.#options.signals.traces) {
      this.#add('traces', this.#encoder.span(span, this.#maxRecordBytes));
    }
  }

  addMetrics(request: MetricsRequest): void {
    this.#link.send({ ...request, env: this.isShared ? this.#options.env : undefined });
  }

  setLiveOptions(live: LiveOptions | undefined): void {
    // Not at the start, where a comparison would load a module of Node's.
    if (this.#live ? !isDeepStrictEqual(live, this.#live) : live) {
      this.#live = live;
      if (this.#link.supervisor) {
        this.#options.detached(() => this.#headers.configure(live ?? {}));
      }
    }
  }

  /**
   * Replaces the resource of all that the courier has not read yet.
   *
   * @param waitMs How long items may wait for another call, while attributes are being detected.
   */
  setResource(attributes: SafeFields, waitMs: number): void {
    this.#laterResource = { resource: encodeResource(attributes), waitMs };
    this.#link.supervisor?.send(this.#laterResource);
  }

  stats(): TelemetryStats {
    return this.#link.state.stats();
  }

  /** Whether something may have arrived that is this process's, and not from the spool. */
  get hasSent(): boolean {
    return this.#hasAdded && this.stats().sent > 0;
  }

  /** Whether another thread owns the courier, and so chooses the collector and the resource. */
  get isShared(): boolean {
    return !this.#link.supervisor;
  }

  /** The export thread, if this thread has started one. */
  get thread(): Worker | undefined {
    return this.#link.supervisor?.worker;
  }

  /** Only in the main thread. */
  get vitals(): Vitals | undefined {
    return this.#link.supervisor?.vitals;
  }

  /** Starts it now, and not at the first item. */
  startCourier(): void {
    this.#link.supervisor?.start();
  }

  /** Whether the courier is in this thread, and so can send only while the event loop runs. */
  get isThreadless(): boolean {
    return this.#link.supervisor?.local !== undefined;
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
    this.#link.pump();
    if (isHeadStart) {
      this.#unfinished = this.stats().queued > 0 ? deadline : undefined;
    } else {
      this.#noteWait(deadline);
    }
  }

  /** Like `flush`, but blocks. It cannot wait for a courier that is in this thread. */
  flushNow(): void {
    const deadline = this.#deadline(Infinity);
    const isDone = this.askToFlush();
    while (!isDone() && !this.isThreadless && deadline.remains()) {
      pause(this.#link);
    }
    this.#noteWait(deadline);
  }

  /** Has the courier send what there is, without waiting. Returns a test for whether it has. */
  askToFlush(): () => boolean {
    const { state, supervisor, send } = this.#link;
    this.#audits?.sendNow();
    this.#link.pump();
    const mayFindSpool = this.#options.spoolDir !== undefined && state.get(COURIER) !== RUNNING;
    if (this.stats().queued === 0 && !mayFindSpool && !this.#link.hasMetrics) {
      return () => true;
    }
    if (state.get(COURIER) === CLOSED) {
      if (!supervisor && !this.#hasToldOfClose) {
        this.#hasToldOfClose = true;
        this.#options.onNotice(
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
    const { supervisor } = this.#link;
    this.#audits?.sendNow();
    // The export thread outlives a worker, and finds its items without help.
    if (!supervisor) {
      return;
    }
    this.#exit ??= this.#deadline(cap);
    waitAtExit(this.#link, this.askToFlush(), this.#exit, this.#options);
    supervisor.local?.collect();
    this.#link.pump();
    this.#losses.tell();
  }

  /** Suspends the flush of each item, until `endExitBatch` flushes them together. */
  beginExitBatch(): void {
    this.#isBatchingExit = true;
  }

  endExitBatch(): void {
    this.#isBatchingExit = false;
    if (this.#exit) {
      this.flushForExit();
    }
  }

  /** For a process that has outlived its own end, as process 1 does a signal. */
  cancelExit(): void {
    this.#exit = undefined;
    this.vitals?.liveOn();
  }

  async shutdown(): Promise<void> {
    this.vitals?.sayGoodbye();
    await this.flush();
    if (this.#link.supervisor) {
      this.#losses.tell();
    }
    this.#pages.logs.seal();
    this.#pages.traces.seal();
    await this.#link.close();
  }

  #add(signal: Signal, { buffer, length }: ProtoWriter): void {
    const { state } = this.#link;
    this.#hasAdded = true;
    // Counted first, so that the courier can never have settled more than was accepted.
    state.add(ACCEPTED);
    if (!this.#pages[signal].write(buffer, length)) {
      state.add(ACCEPTED, -1);
      if (state.add(REFUSED) === 1) {
        this.#options.onNotice(
          'records come faster than the export thread reads them, so some are dropped',
        );
      }
    }
    if (this.#exit && !this.#isBatchingExit) {
      this.flushForExit();
    }
  }

  #onMessage(message: FromCourier): void {
    if ('notice' in message) {
      this.#options.onNotice(message.notice);
    } else if ('dropped' in message) {
      this.#options.onRecovery(message.dropped);
    } else {
      this.#options.detached(() => this.#headers.refresh(this.#exit !== undefined));
    }
  }

  /** A wait for metrics alone says nothing of the collector of records and spans. */
  #noteWait(deadline: ProgressDeadline): void {
    this.#spent = this.#link.hasMetrics && this.stats().queued === 0 ? undefined : deadline;
  }

  #deadline(cap: number): ProgressDeadline {
    const spent = this.#spent;
    return spent?.isExhausted()
      ? spent.cappedAt(cap)
      : new ProgressDeadline(this.#link.state, this.#deadlineMs, cap);
  }

  get #deadlineMs(): number {
    return this.#options.deadlineMs ?? DEFAULT_DEADLINE_MS;
  }

  get #maxRecordBytes(): number {
    return this.#live?.maxRecordBytes ?? DEFAULT_MAX_RECORD_BYTES;
  }
}
