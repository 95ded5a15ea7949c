/**
 * The export thread. It has an event loop of its own, so it can deliver while the app is blocked,
 * and the app can wait for it in an `exit` handler, where nothing asynchronous runs.
 */
import { BroadcastChannel, workerData } from 'node:worker_threads';
import { drain } from '../drain.js';
import { SIGNALS } from '../frames.js';
import { PageReader } from '../pages.js';
import type { ThreadData, ToThread } from '../protocol.js';
import { FLUSHES_ASKED, FLUSHES_DONE, PROGRESS, SharedState } from '../shared-state.js';
import { Spool } from '../spool/spool.js';
import { connect } from './connect.js';
import { Queue } from './queue.js';
import { Reporter } from './reporter.js';
import { Sender } from './sender.js';

/** How often pages that are not full are read. With a spool, this is what SIGKILL can cost. */
const READ_INTERVAL_MS = 200;
const PATROL_INTERVAL_MS = 5_000;
/** A flush that takes longer than this is no reason to keep retrying in a hurry. */
const FLUSH_HURRY_MS = 5_000;
const MAX_FLUSHES = 1_000;

const data = workerData as ThreadData;
const { port } = data;
const state = new SharedState(data.state);
const resource = Buffer.from(data.resource);
const reporter = new Reporter(state, data.spool !== undefined, (message) =>
  port.postMessage(message),
);
const spool =
  data.spool &&
  new Spool(data.spool.directory, data.spool.maxBytes, (message, topic) =>
    reporter.once(message, topic),
  );
const queue = new Queue(data.queueBytes, state, spool, (reason) => reporter.once(reason));
const pages = new PageReader();
const senders = SIGNALS.flatMap((signal) => {
  const options = data.signals[signal];
  return options
    ? [
        new Sender(
          signal,
          options,
          () => connect(signal, options.protocol),
          queue,
          reporter,
          onAnswer,
        ),
      ]
    : [];
});

interface Flush {
  ticket: number;
  /** It waits for the blocks up to this one. */
  lastId: number;
  askedAt: number;
  /** When one of its own blocks last made progress. That of later ones must not keep it waiting. */
  advancedAt: number;
}

/** The oldest first. Ending one ends all before it, so those can be forgotten. */
let flushes: Flush[] = [];
let lastTicket = 0;
let retryTimer: NodeJS.Timeout | undefined;

function take(message: ToThread): void {
  if ('page' in message) {
    pages.add(message.page, message.thread);
  } else if ('exited' in message) {
    pages.sealFor(message.exited);
  }
}

function turn(): void {
  // Read the ticket first: all pages that its asker has written are announced by then.
  const ticket = state.get(FLUSHES_ASKED);
  drain(port, take);
  drain(broadcasts, take);
  pages.read((frames) => queue.add(resource, frames));
  if (ticket !== lastTicket) {
    lastTicket = ticket;
    const askedAt = performance.now();
    flushes = [
      ...flushes.slice(-MAX_FLUSHES),
      { ticket, lastId: queue.lastId, askedAt, advancedAt: askedAt },
    ];
  }
  sendDue();
}

function onAnswer(settledId = Infinity): void {
  for (const flush of flushes) {
    flush.advancedAt = settledId <= flush.lastId ? performance.now() : flush.advancedAt;
  }
  sendDue();
}

function sendDue(): void {
  for (let flush = flushes[0]; flush && !isWaiting(flush); flush = flushes[0]) {
    state.set(FLUSHES_DONE, flush.ticket);
    flushes.shift();
  }
  const askedAt = flushes.at(-1)?.askedAt ?? -Infinity;
  const hurrySince = performance.now() - askedAt < FLUSH_HURRY_MS ? askedAt : undefined;
  const waitMs = Math.min(...senders.map((sender) => sender.sendDue(hurrySince)));
  clearTimeout(retryTimer);
  retryTimer = waitMs < Infinity ? setTimeout(sendDue, waitMs) : undefined;
}

/** Nobody waits for a collector that has never been there, once one more attempt has shown that. */
function isWaiting({ lastId, askedAt, advancedAt }: Flush): boolean {
  if (performance.now() - advancedAt > data.deadlineMs + READ_INTERVAL_MS) {
    return false;
  }
  return senders.some(
    ({ signal, absentSince }) =>
      absentSince < askedAt && (queue.blocks[signal][0]?.id ?? Infinity) <= lastId,
  );
}

function onMessage(message: ToThread): void {
  take(message);
  turn();
}

const patrol = () => spool?.patrol((entry, stored) => queue.recover(entry, stored));

const broadcasts = new BroadcastChannel(data.channel);
broadcasts.onmessage = (event) => onMessage((event as { data: ToThread }).data);
port.on('message', onMessage);
setInterval(
  turn,
  Math.max(1, Math.min(READ_INTERVAL_MS, ...senders.map(({ options }) => options.delayMs))),
);
setInterval(patrol, PATROL_INTERVAL_MS);
patrol();
state.add(PROGRESS);
