import { isDeepStrictEqual } from 'node:util';
import { threadId, type Worker } from 'node:worker_threads';
import type { SafeFields } from '@org/telemetry-redact';
import { AuditBatcher } from './audit/batcher.js';
import type { ExporterOptions, LiveOptions } from './exporter-options.js';
import { deadlineMsOf, Flusher } from './flusher.js';
import { AUDIT_PRIORITY, type Signal } from './frames.js';
import { HeaderFunction } from './headers/header-function.js';
import { ItemEncoder } from './item-encoder.js';
import type { ExportedRecord, SafeSpan } from './items.js';
import { LossReport } from './loss-report.js';
import { encodeResource } from './otlp/encode.js';
import type { ProtoWriter } from './otlp/proto-writer.js';
import { PageWriter } from './pages.js';
import type { FromCourier, MetricsRequest, ToCourier } from './protocol.js';
import { ACCEPTED, CLOSED, COURIER, REFUSED, type TelemetryStats } from './shared-state.js';
import { ThreadLink } from './thread-link.js';
import type { Vitals } from './vitals/vitals.js';

const DEFAULT_QUEUE_BYTES = 67_108_864;
const DEFAULT_SPOOL_BYTES = 268_435_456;
/** Under the 256 KiB that Seq and Google Cloud Logging allow. */
const DEFAULT_MAX_RECORD_BYTES = 250_000;
/** Whatever the queue's size, a burst may get this far ahead of the export thread. */
const MIN_UNREAD_BYTES = 67_108_864;

const spoolOf = ({ spoolDir, spoolBytes = DEFAULT_SPOOL_BYTES }: ExporterOptions) =>
  spoolDir ? { directory: spoolDir, maxBytes: spoolBytes } : undefined;

/** The app's side of delivery: encodes each item at once, and hands it to the courier. */
export class Exporter {
  readonly flusher: Flusher;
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
  #hasAdded = false;

  constructor(options: ExporterOptions) {
    const { signals, product, queueBytes = DEFAULT_QUEUE_BYTES } = options;
    const deadlineMs = deadlineMsOf(options);
    const spool = spoolOf(options);
    this.#options = options;
    this.#encoder = new ItemEncoder(options.limits);
    const resource = encodeResource(options.resource);
    this.#link = new ThreadLink({
      ...options,
      courier: { signals, product, queueBytes, spool, resource, deadlineMs },
      briefing: () => [
        { headers: this.#headers.state },
        ...(this.#laterResource ? [this.#laterResource] : []),
      ],
      onMessage: (message) => this.#onMessage(message),
    });
    const { send, state, supervisor } = this.#link;
    this.#headers = new HeaderFunction((headers) => send({ headers }), options.onNotice);
    this.#losses = new LossReport(state, options.onNotice);
    this.flusher = new Flusher(this.#link, this.#losses, {
      options: () => this.#options,
      sendAudits: () => this.#audits?.sendNow(),
    });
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
    this.flusher.afterItem();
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

  async shutdown(): Promise<void> {
    this.vitals?.sayGoodbye();
    await this.flusher.flush();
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
    this.flusher.afterItem();
  }

  #onMessage(message: FromCourier): void {
    if ('notice' in message) {
      this.#options.onNotice(message.notice);
    } else if ('dropped' in message) {
      this.#options.onRecovery(message.dropped);
    } else {
      this.#options.detached(() => this.#headers.refresh(this.flusher.isExiting));
    }
  }

  get #maxRecordBytes(): number {
    return this.#live?.maxRecordBytes ?? DEFAULT_MAX_RECORD_BYTES;
  }
}
