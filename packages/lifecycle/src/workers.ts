/**
 * Workers get no `exit` event when the process ends, so the main thread gives them a last turn. It
 * then stops them, as the end would have by now: they must not work on while we wait for the collector.
 */
import { randomUUID } from 'node:crypto';
import { subscribe } from 'node:diagnostics_channel';
import {
  BroadcastChannel,
  getEnvironmentData,
  isMainThread,
  setEnvironmentData,
  threadId,
  Worker,
} from 'node:worker_threads';

const KEY = '@org/telemetry workers 1';
const SLOTS = 1_024;
/** A worker that is busy for longer keeps its work open. */
const MAX_WAIT_MS = 200;

interface Shared {
  channel: string;
  /** A flag for each worker that has not had its last turn. */
  waiting: Int32Array;
}

export class Workers {
  readonly #shared: Shared | undefined;
  /** Those that this thread has started. They take their own with them. */
  readonly #running = new Set<Worker>();

  /**
   * @param lastTurn Called in a worker when the process is about to end.
   * @param ownThreads Those that deliver for us, and so must run to the end.
   */
  constructor(
    lastTurn: () => void,
    readonly ownThreads: () => (Worker | undefined)[],
  ) {
    this.#shared = isMainThread
      ? {
          channel: `${KEY} ${randomUUID()}`,
          waiting: new Int32Array(new SharedArrayBuffer(SLOTS * 4)),
        }
      : (getEnvironmentData(KEY) as Shared | undefined);
    // The process's `worker` event comes a tick later, which an exit may not leave.
    subscribe('worker_threads', (message) => this.#watch((message as { worker: Worker }).worker));
    if (isMainThread) {
      setEnvironmentData(KEY, this.#shared as Shared);
    } else if (this.#shared) {
      this.#awaitEnd(this.#shared, lastTurn);
    }
  }

  /** Whether this is the main thread, and the app has workers. */
  get areRunning(): boolean {
    return this.#ofApp().length > 0;
  }

  /**
   * In the main thread, blocks until the workers have had their last turn.
   *
   * @param isCertain The process cannot outlive this, so they are stopped.
   */
  end(isCertain: boolean): void {
    if (!isMainThread || !this.#shared) {
      return;
    }
    const { channel, waiting } = this.#shared;
    const stop = (workers: Worker[]) => {
      for (const worker of isCertain ? workers : []) {
        this.#running.delete(worker);
        void Worker.prototype.terminate.call(worker);
      }
    };
    stop(this.#ofApp().filter((worker) => Atomics.load(waiting, worker.threadId % SLOTS) === 0));
    if (waiting.includes(1)) {
      const broadcasts = new BroadcastChannel(channel);
      broadcasts.postMessage(isCertain);
      broadcasts.close();
      const deadline = performance.now() + MAX_WAIT_MS;
      for (const slot of waiting.keys()) {
        Atomics.wait(waiting, slot, 1, Math.max(0, deadline - performance.now()));
      }
    }
    stop(this.#ofApp());
  }

  #ofApp(): Worker[] {
    const own = this.ownThreads();
    return isMainThread ? [...this.#running].filter((worker) => !own.includes(worker)) : [];
  }

  #watch(worker: Worker): void {
    const id = worker.threadId;
    // Node's thread for module hooks, which a late import would wait for in vain.
    if (worker.constructor.name !== 'InternalWorker') {
      this.#running.add(worker);
    }
    worker.once('exit', () => {
      this.#running.delete(worker);
      this.#markDone(id);
    });
  }

  #awaitEnd({ channel, waiting }: Shared, lastTurn: () => void): void {
    Atomics.store(waiting, threadId % SLOTS, 1);
    const broadcasts = new BroadcastChannel(channel);
    broadcasts.onmessage = (event) => {
      lastTurn();
      this.#markDone(threadId);
      if ((event as { data: boolean }).data) {
        // Until it is terminated, which may have to wait for a busy worker.
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
      }
    };
    broadcasts.unref();
  }

  #markDone(id: number): void {
    if (this.#shared) {
      Atomics.store(this.#shared.waiting, id % SLOTS, 0);
      Atomics.notify(this.#shared.waiting, id % SLOTS);
    }
  }
}
