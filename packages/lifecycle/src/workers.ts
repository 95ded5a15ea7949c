/** Workers get no `exit` event when the process ends, so the main thread gives them a last turn. */
import { randomUUID } from 'node:crypto';
import {
  BroadcastChannel,
  getEnvironmentData,
  isMainThread,
  setEnvironmentData,
  threadId,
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

/**
 * In a worker, `lastTurn` is called when the process is about to end.
 *
 * @returns In the main thread, a function that blocks until the workers have had theirs.
 */
export function joinWorkers(lastTurn: () => void): (() => void) | undefined {
  const shared = isMainThread
    ? {
        channel: `${KEY} ${randomUUID()}`,
        waiting: new Int32Array(new SharedArrayBuffer(SLOTS * 4)),
      }
    : (getEnvironmentData(KEY) as Shared | undefined);
  if (!shared) {
    return undefined;
  }
  const { channel, waiting } = shared;
  const markDone = (id: number) => {
    Atomics.store(waiting, id % SLOTS, 0);
    Atomics.notify(waiting, id % SLOTS);
  };
  process.on('worker', (worker) => {
    const id = worker.threadId;
    worker.once('exit', () => markDone(id));
  });
  if (isMainThread) {
    setEnvironmentData(KEY, shared);
    return () => waiting.includes(1) && waitForWorkers(shared);
  }
  Atomics.store(waiting, threadId % SLOTS, 1);
  const broadcasts = new BroadcastChannel(channel);
  broadcasts.onmessage = () => {
    lastTurn();
    markDone(threadId);
  };
  broadcasts.unref();
  return undefined;
}

function waitForWorkers({ channel, waiting }: Shared): void {
  const broadcasts = new BroadcastChannel(channel);
  broadcasts.postMessage(undefined);
  broadcasts.close();
  const deadline = performance.now() + MAX_WAIT_MS;
  for (const slot of waiting.keys()) {
    Atomics.wait(waiting, slot, 1, Math.max(0, deadline - performance.now()));
  }
}
