/**
 * The way to the process's one courier. The first thread to start telemetry owns it, and starts it
 * at the first record. Workers inherit the name of a channel, and reach it by broadcast.
 */
import { randomUUID } from 'node:crypto';
import {
  BroadcastChannel,
  getEnvironmentData,
  isMainThread,
  setEnvironmentData,
  type Worker,
} from 'node:worker_threads';
import { drain } from './drain.js';
import type { ToCourier } from './protocol.js';
import { SharedState } from './shared-state.js';
import { Supervisor, type SupervisorOptions } from './supervisor.js';
import { Vitals } from './vitals/vitals.js';

const KEY = '@org/telemetry export 2';

export class ThreadLink {
  readonly state: SharedState;
  /** Only the owner has one. */
  readonly supervisor: Supervisor | undefined;

  /** Whether any have passed through. They are not among the counted items. */
  hasMetrics = false;

  readonly #name: string;
  /** Only the owner listens. In an idle worker, the others' pages would pile up unread. */
  readonly #broadcasts: BroadcastChannel | undefined;
  #isClosed = false;

  constructor(options: SupervisorOptions) {
    const inherited = getEnvironmentData(KEY) as
      | { channel: string; state: SharedArrayBuffer }
      | undefined;
    this.state = new SharedState(inherited?.state);
    this.#name = inherited?.channel ?? `${KEY} ${randomUUID()}`;
    if (!inherited) {
      this.supervisor = new Supervisor(
        options,
        this.state,
        this.#name,
        isMainThread ? new Vitals() : undefined,
      );
      // The courier listens too, but misses what was broadcast before its start.
      this.#broadcasts = new BroadcastChannel(this.#name);
      this.#broadcasts.onmessage = (event) => this.send((event as { data: ToCourier }).data);
      this.#broadcasts.unref();
    }
    setEnvironmentData(KEY, { channel: this.#name, state: this.state.buffer });
    process.on('worker', this.#watchWorker);
  }

  readonly send = (message: ToCourier): void => {
    this.hasMetrics ||= 'metrics' in message;
    if (this.supervisor) {
      this.supervisor.send(message);
    } else {
      const channel = new BroadcastChannel(this.#name);
      channel.postMessage(message);
      channel.close();
    }
  };

  /** Handles waiting messages now, for when the event loop will not run again. */
  pump(): void {
    if (this.#broadcasts && !this.#isClosed) {
      drain(this.#broadcasts, this.send);
    }
    this.supervisor?.pump();
  }

  async close(): Promise<void> {
    this.pump();
    this.#isClosed = true;
    this.#broadcasts?.close();
    process.off('worker', this.#watchWorker);
    if (this.supervisor) {
      setEnvironmentData(KEY, undefined as never);
      await this.supervisor.close();
    }
  }

  readonly #watchWorker = (worker: Worker): void => {
    const { threadId } = worker;
    worker.once('exit', () => {
      if (!this.#isClosed) {
        // First its last announcements.
        this.pump();
        this.send({ exited: threadId });
      }
    });
  };
}
