import { BroadcastChannel } from 'node:worker_threads';
import { drain } from '../drain.js';
import { SIGNALS } from '../frames.js';
import { HeaderSource } from '../headers/header-source.js';
import { ItemEncoder } from '../item-encoder.js';
import type { ExportedRecord } from '../items.js';
import { NO_LIMITS } from '../otlp/encode.js';
import { PageReader } from '../pages.js';
import {
  type CourierData,
  type FromCourier,
  routeOf,
  type Target,
  type ToCourier,
} from '../protocol.js';
import { ACCEPTED, COURIER, FLUSHES_ASKED, RUNNING, SharedState } from '../shared-state.js';
import { Spool } from '../spool/spool.js';
import { ALL_ACCEPTED, type Destination, type Transport } from '../transports/transport.js';
import { deathReport } from '../vitals/reports.js';
import { Vitals } from '../vitals/vitals.js';
import { AuditSender } from './audit-sender.js';
import { type Flush, Flushes } from './flushes.js';
import { MetricsSender } from './metrics-sender.js';
import { Queue } from './queue.js';
import { Reporter } from './reporter.js';
import { Sender, type SenderParts } from './sender.js';

/** How often pages that are not full are read. With a spool, this is what SIGKILL can cost. */
const READ_INTERVAL_MS = 200;
const PATROL_INTERVAL_MS = 5_000;
const SPOOL_RETRY_MS = 500;
/** Work that has been open for twice this long is sure to be in the record of a death. */
const TOMBSTONE_INTERVAL_MS = 500;

/** @param env Given when the variables have changed, or are a worker's. */
type Connect = (destination: Destination, env?: NodeJS.ProcessEnv) => Transport;

/** For what waits when its signal is turned off. */
const NOWHERE: Transport = { origin: '', send: async () => ALL_ACCEPTED };

/** Reads the pages of all threads, and delivers what is in them. It keeps no event loop alive. */
export class Courier {
  readonly vitals: Vitals | undefined;
  readonly #data: CourierData;
  #encoder: ItemEncoder | undefined;
  readonly #state: SharedState;
  readonly #reporter: Reporter;
  #spool: Spool | undefined;
  readonly #queue: Queue;
  readonly #audits: AuditSender;
  readonly #headers: HeaderSource;
  readonly #senders: Sender[];
  /** By `routeOf` a worker's own variables. Ours is under the empty text. */
  readonly #metrics = new Map<string, MetricsSender>();
  readonly #parts: SenderParts;
  readonly #connect: Connect;
  readonly #pages = new PageReader();
  readonly #broadcasts: BroadcastChannel;
  readonly #intervals: NodeJS.Timeout[];
  readonly #flushes: Flushes;
  #resource: Buffer;
  /** Set once the app has changed its variables. */
  #env: NodeJS.ProcessEnv | undefined;
  /** Until then, pages are read only for a flush: the resource is not complete. */
  #readsFrom = 0;
  #spoolRetryAt = 0;
  #retryTimer: NodeJS.Timeout | undefined;
  #phase: 'starting' | 'running' | 'closed' = 'starting';

  /** @throws If a transport cannot be loaded. No page has been read by then, so nothing is lost. */
  constructor(data: CourierData, connect: Connect) {
    const links = SIGNALS.flatMap((signal) => {
      const options = data.signals[signal];
      const { product } = data;
      return options
        ? [{ signal, options, transport: connect({ ...options, signal, product }) }]
        : [];
    });
    const post = (message: FromCourier) => data.port.postMessage(message);
    const state = new SharedState(data.state);
    const reporter = new Reporter(state, data.spool !== undefined, post);
    const notice = (message: string, topic?: string) => reporter.once(message, topic);
    this.#data = data;
    this.vitals = data.vitals && new Vitals(data.vitals);
    this.#state = state;
    this.#flushes = new Flushes(state);
    this.#resource = Buffer.from(data.resource);
    this.#reporter = reporter;
    this.#spool = data.spool && new Spool(data.spool.directory, data.spool.maxBytes, notice);
    this.#queue = new Queue(data.queueBytes, state, this.#spool, notice);
    this.#audits = new AuditSender(this.#queue, this.#onAnswer);
    this.#headers = new HeaderSource(() => post({ wantsHeaders: true }), notice);
    this.#connect = connect;
    this.#parts = {
      queue: this.#queue,
      reporter,
      headers: this.#headers,
      onAnswer: this.#onAnswer,
    };
    this.#senders = links.map(
      ({ signal, options, transport }) => new Sender(signal, options, transport, this.#parts),
    );

    this.#broadcasts = new BroadcastChannel(data.channel);
    this.#broadcasts.onmessage = (event) => {
      this.#takeBroadcast((event as { data: ToCourier }).data);
      this.#turn();
    };
    this.#broadcasts.unref();
    data.port.on('message', this.#onMessage).unref();
    const readMs = Math.min(READ_INTERVAL_MS, ...links.map(({ options }) => options.delayMs));
    this.#intervals = [
      setInterval(() => this.#turn(), Math.max(1, readMs)).unref(),
      setInterval(() => this.#patrol(), PATROL_INTERVAL_MS).unref(),
    ];
    this.#startTombstones();
    this.#keepTombstone();
    // A flush waits for what earlier processes have left, too.
    void this.#patrol().then(() => {
      if (this.#phase === 'starting') {
        this.#phase = 'running';
        state.set(COURIER, RUNNING);
        this.#turn();
      }
    });
  }

  /** Queues all that has been written, and so puts it into the spool. */
  collect(mayWait = false): void {
    drain(this.#data.port, this.#take);
    drain(this.#broadcasts, this.#takeBroadcast);
    this.#audits.spool(this.#resource);
    if (!mayWait || performance.now() >= this.#readsFrom) {
      this.#pages.read((frames) => this.#queue.add(this.#resource, frames));
    }
    // The disk may have room again. A flush may be the last chance to find out.
    if (this.#spool && (!mayWait || performance.now() >= this.#spoolRetryAt)) {
      this.#spoolRetryAt = performance.now() + SPOOL_RETRY_MS;
      [...this.#senders, this.#queue].every((holder) => holder.spoolMissed());
    }
  }

  /** For a record that this thread has made itself. It goes at once, as the process may soon be killed. */
  addRecord(record: ExportedRecord): void {
    if (this.#logs) {
      this.collect();
      this.#state.add(ACCEPTED);
      this.#queue.add(this.#resource, this.#encode(record));
      this.#state.add(FLUSHES_ASKED);
      this.#turn();
    }
  }

  close(): void {
    this.#phase = 'closed';
    for (const timer of [...this.#intervals, this.#retryTimer]) {
      clearTimeout(timer);
    }
    this.#broadcasts.close();
    this.#data.port.close();
    this.#spool?.close();
  }

  readonly #take = (message: ToCourier): void => {
    if ('page' in message) {
      this.#pages.add(message.page);
    } else if ('audit' in message) {
      this.#audits.add(message.audit);
    } else if ('metrics' in message) {
      this.#metricsSenderFor(message.env).add(message);
    } else if ('headers' in message) {
      this.#headers.update(message.headers);
    } else if ('resource' in message) {
      this.#resource = Buffer.from(message.resource);
      this.#readsFrom = performance.now() + message.waitMs;
    } else if ('target' in message) {
      this.#retarget(message.target);
    }
  };

  /** The owner's thread passes each broadcast on too. A page is taken once, but metrics would double. */
  readonly #takeBroadcast = (message: ToCourier): void => {
    if (!('metrics' in message)) {
      this.#take(message);
    }
  };

  #metricsSenderFor(env: NodeJS.ProcessEnv | undefined): MetricsSender {
    const route = routeOf(env);
    const { product } = this.#data;
    const sender =
      this.#metrics.get(route) ??
      new MetricsSender({
        connect: (protocol) =>
          this.#connect({ signal: 'metrics', protocol, product }, env ?? this.#env),
        // They are credentials, and an endpoint for metrics alone may be another vendor's.
        headersFor: async (origin) =>
          this.#senders.some(({ transport }) => transport.origin === origin)
            ? this.#headers.current()
            : {},
        reporter: this.#reporter,
        onAnswer: () => this.#sendDue(),
      });
    this.#metrics.set(route, sender);
    return sender;
  }

  #retarget({ env, signals, resource, spool }: Target): void {
    this.#env = env;
    this.#metrics.get('')?.reconnect();
    const renamed = Buffer.from(resource);
    for (const signal of SIGNALS) {
      for (const block of this.#queue.blocks[signal]) {
        block.resource = block.resource === this.#resource ? renamed : block.resource;
      }
      const options = signals[signal];
      const { product } = this.#data;
      const transport = options ? this.#connect({ ...options, signal, product }, env) : NOWHERE;
      const sender = this.#senders.find((one) => one.signal === signal);
      if (sender) {
        sender.retarget(options ?? sender.options, transport);
      } else if (options) {
        this.#senders.push(new Sender(signal, options, transport, this.#parts));
      }
    }
    this.#resource = renamed;
    if (spool && !this.#spool) {
      this.#spool = new Spool(spool.directory, spool.maxBytes, this.#queue.onDrop);
      this.#queue.spool = this.#spool;
      this.#startTombstones();
    }
  }

  readonly #onMessage = (message: ToCourier): void => {
    this.#take(message);
    this.#turn();
  };

  readonly #onAnswer = (settledId = Infinity): void => {
    this.#flushes.noteProgress(settledId);
    this.#sendDue();
  };

  get #logs(): Sender | undefined {
    return this.#senders.find(
      ({ signal, transport }) => signal === 'logs' && transport !== NOWHERE,
    );
  }

  #encode(record: ExportedRecord): Buffer {
    this.#encoder ??= new ItemEncoder({ logs: NO_LIMITS, traces: NO_LIMITS });
    const { buffer, length } = this.#encoder.record(record, Infinity);
    return buffer.subarray(0, length);
  }

  /** Only with a spool, since each timer wakes an idle process. */
  #startTombstones(): void {
    if (this.vitals && this.#spool) {
      this.#intervals.push(setInterval(() => this.#keepTombstone(), TOMBSTONE_INTERVAL_MS).unref());
    }
  }

  #keepTombstone(): void {
    const { vitals } = this;
    const spool = this.#spool;
    if (vitals && spool && this.#logs) {
      const entry = { resource: this.#resource, frames: this.#encode(deathReport(vitals)) };
      vitals.writeTombstone(spool.tombstonePath, () => spool.keepTombstone(entry));
    }
  }

  async #patrol(): Promise<void> {
    this.#reporter.countDrops();
    await this.#spool?.patrol((entry, stored) => this.#queue.recover(entry, stored));
  }

  #turn(): void {
    if (this.#phase !== 'running') {
      return;
    }
    // Read the ticket first: all pages that its asker has written are announced by then.
    const ticket = this.#flushes.newTicket();
    this.collect(ticket === undefined);
    if (ticket !== undefined) {
      this.#flushes.add(ticket, this.#queue.lastId);
    }
    this.#sendDue();
  }

  #sendDue(): void {
    if (this.#phase !== 'running') {
      return;
    }
    this.#flushes.endUntil((flush) => this.#isWaiting(flush));
    const { hurrySince } = this.#flushes;
    const waitMs = Math.min(
      this.#audits.sendDue(this.#resource, this.#logs),
      ...[...this.#senders, ...this.#metrics.values()].map((sender) => sender.sendDue(hurrySince)),
    );
    clearTimeout(this.#retryTimer);
    this.#retryTimer =
      waitMs < Infinity ? setTimeout(() => this.#sendDue(), waitMs).unref() : undefined;
  }

  /** Nobody waits for a collector that has never been of use, once one more attempt has shown that. */
  #isWaiting({ lastId, askedAt, advancedAt }: Flush): boolean {
    if (performance.now() - advancedAt > this.#data.deadlineMs + READ_INTERVAL_MS) {
      return false;
    }
    return (
      this.#audits.isBusy ||
      [...this.#metrics.values()].some((one) =>
        one.holdsFlush(askedAt, this.#data.deadlineMs / 2),
      ) ||
      this.#senders.some(
        ({ signal, hopelessSince }) =>
          hopelessSince < askedAt && (this.#queue.blocks[signal][0]?.id ?? Infinity) <= lastId,
      )
    );
  }
}
