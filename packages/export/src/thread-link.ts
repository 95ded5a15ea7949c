/**
 * The way to the process's one export thread. The first thread to start telemetry owns it, and
 * starts it at the first record. Workers inherit its name, and reach it by broadcast.
 */
import { randomUUID } from 'node:crypto';
import { accessSync } from 'node:fs';
import {
  BroadcastChannel,
  getEnvironmentData,
  MessageChannel,
  type MessagePort,
  setEnvironmentData,
  Worker,
} from 'node:worker_threads';
import { drain } from './drain.js';
import type { FromThread, ThreadData, ToThread } from './protocol.js';
import { SharedState } from './shared-state.js';

const KEY = '@org/telemetry export 1';

export interface LinkOptions {
  threadFile: string;
  /** The export thread's environment, in which upstream finds endpoints, headers and TLS files. */
  env: NodeJS.ProcessEnv;
  data: Omit<ThreadData, 'state' | 'channel' | 'port'>;
  onMessage(message: FromThread): void;
}

export class ThreadLink {
  readonly state: SharedState;
  readonly isOwner: boolean;
  /** The thread could not be started, or has died. */
  isBroken = false;

  readonly #options: LinkOptions;
  readonly #channel: BroadcastChannel;
  #isClosed = false;
  #thread: { worker: Worker; port: MessagePort } | undefined;

  constructor(options: LinkOptions) {
    const inherited = getEnvironmentData(KEY) as
      | { channel: string; state: SharedArrayBuffer }
      | undefined;
    this.#options = options;
    this.isOwner = inherited === undefined;
    this.state = new SharedState(inherited?.state);
    this.#channel = new BroadcastChannel(inherited?.channel ?? `${KEY} ${randomUUID()}`);
    this.#channel.onmessage = (event) => this.#passOn((event as { data: ToThread }).data);
    this.#channel.unref();
    setEnvironmentData(KEY, { channel: this.#channel.name, state: this.state.buffer });
    process.on('worker', this.#watchWorker);
  }

  get isStarted(): boolean {
    return this.#thread !== undefined || !this.isOwner;
  }

  send(message: ToThread): void {
    if (this.isOwner) {
      this.start();
      this.#thread?.port.postMessage(message);
    } else {
      this.#channel.postMessage(message);
    }
  }

  /** Handles waiting messages now, for when the event loop will not run again. */
  pump(): void {
    drain(this.#channel, this.#passOn);
    if (this.#thread) {
      drain(this.#thread.port, this.#options.onMessage);
    }
  }

  start(): void {
    if (this.isStarted || this.isBroken) {
      return;
    }
    const { threadFile, env, data, onMessage } = this.#options;
    const { port1: port, port2 } = new MessageChannel();
    try {
      // A worker reports a missing file by an event, which an exiting process would wait for in vain.
      accessSync(threadFile);
      const workerData: ThreadData = {
        ...data,
        state: this.state.buffer,
        channel: this.#channel.name,
        port: port2,
      };
      const worker = new Worker(threadFile, {
        name: 'telemetry export',
        workerData,
        transferList: [port2],
        // None of the app's preloads, ours included.
        execArgv: [],
        env: { ...env, NODE_OPTIONS: '' },
        // The thread's garbage is large buffers, and only a collection frees them.
        resourceLimits: { maxYoungGenerationSizeMb: 2 },
      });
      worker.on('error', (error) => this.#break(error)).unref();
      port.on('message', onMessage).unref();
      this.#thread = { worker, port };
    } catch (error) {
      this.#break(error);
    }
  }

  async close(): Promise<void> {
    this.pump();
    this.#isClosed = true;
    this.#channel.close();
    process.off('worker', this.#watchWorker);
    if (this.isOwner) {
      setEnvironmentData(KEY, undefined as never);
      await this.#thread?.worker.terminate();
    }
  }

  /** The owner passes broadcasts on, since the export thread misses those from before its start. */
  readonly #passOn = (message: ToThread): void => {
    if (this.isOwner) {
      this.send(message);
    }
  };

  readonly #watchWorker = (worker: Worker): void => {
    const { threadId } = worker;
    worker.once('exit', () => {
      if (this.isStarted && !this.#isClosed) {
        this.send({ exited: threadId });
      }
    });
  };

  #break(error: unknown): void {
    this.isBroken = true;
    const reason = (error as Error | undefined)?.message;
    this.#options.onMessage({
      notice: `the export thread cannot run, so nothing is sent to the collector: ${reason}`,
    });
  }
}
