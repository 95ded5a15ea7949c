/**
 * The one way to stdout and to stderr, for lines and notices alike. A worker writes for itself while
 * the reader keeps up, and else hands its lines to the main thread, since it may be terminated next.
 */
import { randomUUID } from 'node:crypto';
import {
  BroadcastChannel,
  getEnvironmentData,
  isMainThread,
  receiveMessageOnPort,
  setEnvironmentData,
} from 'node:worker_threads';
import { linesIn } from './backlog.js';
import { appStreamOf, consoleDescriptor } from './descriptor.js';
import { Destination, MAX_BACKLOG_BYTES } from './destination.js';

const KEY = '@org/telemetry console 1';
/** Shared counters of each stream: the main thread's backlog, bytes posted to it, lines dropped. */
const [BACKLOG, POSTED, LOST] = [0, 1, 2];
const WORDS_EACH = 3;

export type ConsoleStream = 'stdout' | 'stderr';

interface Relay {
  channel: string;
  words: Int32Array;
  isDiverted: boolean;
}

interface Handover {
  stream: ConsoleStream;
  lines: Uint8Array;
  isRest: boolean;
}

export interface WriteFailureHandlers {
  onLoss(name: string, lines: number): void;
  onError(name: string, error: unknown): void;
}

let relay = isMainThread ? undefined : (getEnvironmentData(KEY) as Relay | undefined);
let inbox: BroadcastChannel | undefined;
let diverted: ((stream: ConsoleStream, lines: Buffer) => void) | undefined;
let failureHandlers: WriteFailureHandlers | undefined;

const wordOf = (stream: ConsoleStream, word: number) =>
  (stream === 'stdout' ? 0 : WORDS_EACH) + word;

function destinationOf(stream: ConsoleStream, fd: number): Destination {
  return new Destination({
    open: () =>
      diverted
        ? {
            atomicBytes: Infinity,
            write(lines) {
              diverted?.(stream, lines);
              return lines.length;
            },
          }
        : consoleDescriptor(fd),
    appStream: isMainThread ? () => appStreamOf(fd) : undefined,
    onLoss: (lines) => failureHandlers?.onLoss(stream, lines),
    onError: (error) => failureHandlers?.onError(stream, error),
    onBacklog: (bytes) =>
      inbox && relay && Atomics.store(relay.words, wordOf(stream, BACKLOG), bytes),
  });
}

const destinations = { stdout: destinationOf('stdout', 1), stderr: destinationOf('stderr', 2) };

export function onConsoleFailure(next: WriteFailureHandlers): void {
  failureHandlers = next;
}

/** Redirects all lines, under a launcher that does not read stdout. Call it before the first. */
export function divertConsole(write: NonNullable<typeof diverted>): void {
  diverted = write;
}

/** Lets the workers that start from now on hand their lines over. */
export function relayWorkerOutput(): void {
  if (isMainThread && !inbox) {
    relay = {
      channel: `${KEY} ${randomUUID()}`,
      words: new Int32Array(new SharedArrayBuffer(WORDS_EACH * 8)),
      isDiverted: diverted !== undefined,
    };
    inbox = new BroadcastChannel(relay.channel);
    inbox.onmessage = (event) => receive((event as { data: Handover }).data);
    inbox.unref();
    setEnvironmentData(KEY, relay);
  }
}

export function writeToConsole(stream: ConsoleStream, lines: Buffer): void {
  const destination = destinations[stream];
  if (isMainThread || !relay) {
    destination.write(lines);
    return;
  }
  const { words } = relay;
  const waiting =
    Atomics.load(words, wordOf(stream, BACKLOG)) + Atomics.load(words, wordOf(stream, POSTED));
  if (waiting > MAX_BACKLOG_BYTES) {
    Atomics.add(words, wordOf(stream, LOST), linesIn(lines));
  } else if (waiting > 0 || relay.isDiverted) {
    handOver(relay, { stream, lines, isRest: false });
  } else {
    destination.write(lines);
    if (destination.backlogBytes > 0) {
      handOver(relay, { stream, ...destination.takeBacklog() });
    }
  }
}

function handOver({ channel, words }: Relay, handover: Handover): void {
  Atomics.add(words, wordOf(handover.stream, POSTED), handover.lines.length);
  // Closed at once, since an open channel would receive every other worker's lines too.
  const outbox = new BroadcastChannel(channel);
  outbox.postMessage({ ...handover, lines: new Uint8Array(handover.lines) });
  outbox.close();
}

function receive({ stream, lines, isRest }: Handover): void {
  countWorkersLoss(stream);
  destinations[stream].write(Buffer.from(lines.buffer, lines.byteOffset, lines.length), isRest);
  if (relay) {
    Atomics.sub(relay.words, wordOf(stream, POSTED), lines.length);
  }
}

function countWorkersLoss(stream: ConsoleStream): void {
  if (inbox && relay) {
    destinations[stream].countLoss(Atomics.exchange(relay.words, wordOf(stream, LOST), 0));
  }
}

/** Resolves once the readers have taken all that waits now, or have taken nothing for a while. */
export async function consoleDrained(): Promise<void> {
  await Promise.all([destinations.stdout.drained(), destinations.stderr.drained()]);
}

/** The process is ending, so from now on we wait for a reader that makes progress, until `exitBy`. */
export function beginConsoleExit(exitBy: number): void {
  if (!isMainThread && relay) {
    return;
  }
  for (const stream of ['stdout', 'stderr'] as const) {
    destinations[stream].beginExit(exitBy);
  }
  const next = () => inbox && receiveMessageOnPort(inbox as never);
  for (let posted = next(); posted; posted = next()) {
    receive(posted.message);
  }
  for (const stream of ['stdout', 'stderr'] as const) {
    countWorkersLoss(stream);
    destinations[stream].beginExit(exitBy);
  }
}

/** For a process that keeps running after its exit had begun. */
export function cancelConsoleExit(): void {
  destinations.stdout.cancelExit();
  destinations.stderr.cancelExit();
}
