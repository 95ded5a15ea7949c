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

interface Roll {
  channel: string;
  /** A flag for each worker that has not had its last turn. */
  waiting: Int32Array;
}

let roll: Roll | undefined;

/** In a worker, `lastTurn` is called when the process is about to end. */
export function joinWorkers(lastTurn: () => void): void {
  roll = isMainThread
    ? {
        channel: `${KEY} ${randomUUID()}`,
        waiting: new Int32Array(new SharedArrayBuffer(SLOTS * 4)),
      }
    : (getEnvironmentData(KEY) as Roll | undefined);
  if (!roll) {
    return;
  }
  const { channel, waiting } = roll;
  const strike = (id: number) => {
    Atomics.store(waiting, id % SLOTS, 0);
    Atomics.notify(waiting, id % SLOTS);
  };
  process.on('worker', (worker) => {
    const id = worker.threadId;
    worker.once('exit', () => strike(id));
  });
  if (isMainThread) {
    setEnvironmentData(KEY, roll);
    return;
  }
  Atomics.store(waiting, threadId % SLOTS, 1);
  const broadcasts = new BroadcastChannel(channel);
  broadcasts.onmessage = () => {
    lastTurn();
    strike(threadId);
  };
  broadcasts.unref();
}

/** Blocks until the workers have had their last turn. */
export function giveWorkersLastTurn(): void {
  if (!isMainThread || !roll?.waiting.includes(1)) {
    return;
  }
  const broadcasts = new BroadcastChannel(roll.channel);
  broadcasts.postMessage(undefined);
  broadcasts.close();
  const deadline = performance.now() + MAX_WAIT_MS;
  for (const slot of roll.waiting.keys()) {
    Atomics.wait(roll.waiting, slot, 1, Math.max(0, deadline - performance.now()));
  }
}
