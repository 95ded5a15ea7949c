import { accessSync, realpathSync } from 'node:fs';
import { MessageChannel, type MessagePort, Worker } from 'node:worker_threads';
import { AuditBatch } from './audit/batch.js';
import { Backoff } from './backoff.js';
import { Courier } from './courier/courier.js';
import { MAX_METRICS_REQUESTS } from './courier/metrics-sender.js';
import { drain } from './drain.js';
import { UnreadPages } from './pages.js';
import {
  type CourierData,
  type CourierOptions,
  type FromCourier,
  routeOf,
  type ToCourier,
} from './protocol.js';
import {
  CLOSED,
  COURIER,
  CRASHED,
  RUNNING,
  SETTLED,
  type SharedState,
  TAKEN,
} from './shared-state.js';
import { inAppTransport } from './transports/in-app.js';
import type { Vitals } from './vitals/vitals.js';

/** When no thread has started for this long, the app's own takes over until one does. */
const MAX_THREADLESS_MS = 5_000;
/** A thread that has lived this long ends a run of failures. */
const STABLE_MS = 10_000;

export interface SupervisorOptions {
  threadFile: string;
  /** What Node needs to load that file. */
  threadArgs: string[];
  /** The export thread's environment, in which upstream finds endpoints, headers and TLS files. */
  env: NodeJS.ProcessEnv;
  withVariables<Result>(env: NodeJS.ProcessEnv, work: () => Result): Result;
  /** Runs work outside the caller's request, which it would otherwise keep alive and be traced in. */
  detached(work: () => void): void;
  courier: CourierOptions;
  /** What each new courier is told first. */
  briefing(): ToCourier[];
  onMessage(message: FromCourier): void;
}

/** A courier in its own thread, or in ours. */
type Running = { port: MessagePort; since: number } & (
  | { worker: Worker; local?: never }
  | { worker?: never; local: Courier }
);

/** Keeps one courier running: starts it at need, and again, with backoff, whenever it ends. */
export class Supervisor {
  readonly #pages = new UnreadPages();
  readonly #backoff = new Backoff();
  #running: Running | undefined;
  #timer: NodeJS.Timeout | undefined;
  /** Of the threads that have failed to start in a row. */
  #failure: { since: number; reason: string } | undefined;
  /** Those that came while there was no courier. One more than it takes, so that it tells of a loss. */
  #unsentMetrics: ToCourier[] = [];
  /** Each new courier is given those that none has taken. */
  #audits: AuditBatch[] = [];
  #lastNotice = '';
  #wasThreadless = false;
  #isClosed = false;

  constructor(
    readonly options: SupervisorOptions,
    readonly state: SharedState,
    readonly channel: string,
    readonly vitals: Vitals | undefined,
  ) {}

  /** The courier, if it runs in this thread. */
  get local(): Courier | undefined {
    return this.#running?.local;
  }

  get worker(): Worker | undefined {
    return this.#running?.worker;
  }

  send(message: ToCourier): void {
    if ('page' in message) {
      this.#pages.add(message);
    } else if ('audit' in message) {
      this.#audits = [
        ...this.#audits.filter((one) => !one.isClaimed),
        new AuditBatch(message.audit),
      ];
    } else if ('exited' in message) {
      this.#pages.sealFor(message.exited);
    } else if ('target' in message) {
      const { env, ...rest } = message.target;
      Object.assign(this.options, { env, courier: { ...this.options.courier, ...rest } });
    } else if ('metrics' in message && message.env) {
      const route = routeOf(message.env);
      message.env = route && route !== routeOf(this.options.env) ? message.env : undefined;
    }
    if (this.#running) {
      this.#running.port.postMessage(message);
    } else if ('metrics' in message) {
      this.#unsentMetrics = [...this.#unsentMetrics, message].slice(-MAX_METRICS_REQUESTS - 1);
      this.start();
    } else if ('page' in message || 'audit' in message || 'flush' in message) {
      this.start();
    }
  }

  /** Starts a courier, unless there is one, or one is planned. */
  start(): void {
    if (!this.#running && !this.#timer && !this.#isClosed) {
      const { since = Infinity, reason } = this.#failure ?? {};
      const isPersistent = performance.now() - since > MAX_THREADLESS_MS;
      this.options.detached(() =>
        this.#launch(this.#obstacle() ?? (isPersistent ? reason : undefined)),
      );
    }
  }

  /** For a flush: does now what events and timers would do later, or never. */
  hurry(flushAskedAt: number): void {
    if (this.#running?.worker && this.state.get(COURIER) & CRASHED) {
      this.#onEnd(this.#running, 'it crashed');
    }
    if (!this.#running && this.#timer && this.#backoff.waitMs(flushAskedAt) <= 0) {
      this.#cancelTimer();
      this.start();
    }
  }

  pump(): void {
    if (this.#running) {
      drain(this.#running.port, this.options.onMessage);
    }
  }

  async close(): Promise<void> {
    const running = this.#running;
    this.#isClosed = true;
    this.#running = undefined;
    this.#cancelTimer();
    running?.local?.close();
    await running?.worker?.terminate();
    this.state.set(COURIER, CLOSED);
  }

  /** @param obstacle Why the courier must run in this thread, if it must. */
  #launch(obstacle: string | undefined): void {
    this.#backoff.attempt();
    const { port1: port, port2 } = new MessageChannel();
    const data = {
      ...this.options.courier,
      state: this.state.buffer,
      channel: this.channel,
      vitals: this.vitals?.memory,
      port: port2,
    };
    for (const message of [
      ...this.options.briefing(),
      ...this.#pages.unread(),
      ...this.#unsentMetrics,
      ...this.#audits.map(({ memory }) => ({ audit: memory })),
    ]) {
      port.postMessage(message);
    }
    try {
      const courier = obstacle ? this.#startHere(data, obstacle) : this.#startThread(data);
      this.#running = { ...courier, port, since: performance.now() };
      port.on('message', this.options.onMessage).unref();
      this.#unsentMetrics = [];
    } catch (error) {
      port.close();
      // If the app's thread has failed as well, it is a new thread's turn.
      this.#failure = obstacle ? undefined : this.#failure;
      this.#failedToStart((error as Error).message);
    }
  }

  /** Why no thread can start. A worker would say so by an event, which an exit waits for in vain. */
  #obstacle(): string | undefined {
    if (process.permission?.has('worker') === false) {
      return "Node's permission model needs --allow-worker for it";
    }
    if (isMissing(() => accessSync(this.options.threadFile))) {
      return 'its file is missing, as in a bundle; keep @org/telemetry external';
    }
    // Not `process.cwd()`, which answers from a cache.
    return isMissing(() => realpathSync.native('.'))
      ? 'the working directory was deleted'
      : undefined;
  }

  #startThread(workerData: CourierData): { worker: Worker } {
    const worker = new Worker(this.options.threadFile, {
      name: 'telemetry export',
      workerData,
      transferList: [workerData.port],
      // None of the app's preloads, ours included.
      execArgv: this.options.threadArgs,
      env: { ...this.options.env, NODE_OPTIONS: '' },
      // The thread's garbage is large buffers, and only a collection frees them.
      resourceLimits: { maxYoungGenerationSizeMb: 2 },
    });
    let reason = 'it was terminated';
    worker.on('error', (error: Error | undefined) => {
      reason = String(error?.message).split('\n')[0] as string;
    });
    worker.once(
      'exit',
      () => this.#running?.worker === worker && this.#onEnd(this.#running, reason),
    );
    worker.unref();
    return { worker };
  }

  #startHere(data: CourierData, obstacle: string): { local: Courier } {
    const local = new Courier(data, (destination, env = this.options.env) =>
      inAppTransport(destination, (work) => this.options.withVariables(env, work)),
    );
    if (!this.#wasThreadless) {
      this.#wasThreadless = true;
      const notice = `there is no export thread (${obstacle}), so export runs in the app's: it pauses while the app is blocked, and process.exit(), a crash or a signal loses what is not yet sent, unless you await flush() first or have a spool`;
      this.options.onMessage({ notice });
    }
    this.#later(() => this.#leaveAppThread());
    return { local };
  }

  /** Tries a thread again, at a moment when the courier here holds nothing. */
  #leaveAppThread(): void {
    if (this.state.get(TAKEN) !== this.state.get(SETTLED) || this.#obstacle()) {
      this.#later(() => this.#leaveAppThread());
      return;
    }
    this.#running?.local?.close();
    this.#retire();
    this.#launch(undefined);
  }

  #onEnd({ since }: Running, reason: string): void {
    const hasRun = (this.state.get(COURIER) & RUNNING) !== 0;
    const lost = this.#retire();
    if (!hasRun) {
      this.#failedToStart(reason);
      return;
    }
    this.#failure = undefined;
    if (performance.now() - since > STABLE_MS) {
      this.#backoff.failures = 0;
    }
    const loss = lost > 0 ? `, and ${lost} records and spans were lost with it` : '';
    this.#tell(`the export thread ended (${reason})${loss}; it is started again`, lost > 0);
    this.#later(() => this.start());
  }

  /** Returns how many items the courier took with it. */
  #retire(): number {
    this.pump();
    this.#running?.port.close();
    this.#running = undefined;
    this.#pages.reclaim();
    // Its spool files are orphans now, and its tombstone would pass for a dead process's.
    this.vitals?.forgetCourier();
    return this.state.writeOff();
  }

  #failedToStart(reason: string): void {
    this.#failure = { since: this.#failure?.since ?? performance.now(), reason };
    this.#tell(
      `the export thread cannot start (${reason}); records wait while it is tried again`,
      false,
    );
    this.#later(() => this.start());
  }

  #tell(notice: string, isNews: boolean): void {
    if (isNews || notice !== this.#lastNotice) {
      this.#lastNotice = notice;
      this.options.onMessage({ notice });
    }
  }

  #later(work: () => void): void {
    this.#backoff.fail();
    this.options.detached(() => {
      this.#timer = setTimeout(() => {
        this.#timer = undefined;
        work();
      }, this.#backoff.waitMs()).unref();
    });
  }

  #cancelTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}

function isMissing(look: () => unknown): boolean {
  try {
    look();
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ENOENT';
  }
}
