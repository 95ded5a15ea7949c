/**
 * Gives us the last word before SIGTERM or SIGINT ends the process, and no word otherwise.
 *
 * A signal that is caught waits for the event loop, while plain Node dies at once. So we catch
 * signals only when there is something to deliver and the event loop has been seen to run, and
 * stand aside again for a call that blocks it.
 */
import { executionAsyncResource } from 'node:async_hooks';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import { runInThisContext } from 'node:vm';
import { keepOpenStories, report } from '@org/telemetry-logger';
import { onActivity } from '@org/telemetry-scope';
import { beforeBlockingCall } from './blocking-calls.js';
import { type Hearing, hearSignal } from './heard-signals.js';
import { type SignalHandle, signalHandleClass } from './signal-handle.js';

const SIGNALS = ['SIGTERM', 'SIGINT'] as const;
/** What only the event loop calls back. A promise or a tick may still be the script's first run. */
const LOOP_CALLBACK = /^(?:Timeout|Immediate|HTTP.*|TCP|Pipe|UDP|TLSWrap)$/;

type Signal = (typeof SIGNALS)[number];

interface Ending {
  finish(): void;
  /** Called if the signal did not end the process. */
  survived(): void;
}

let ending: Ending | undefined;
let handles: Map<Signal, SignalHandle> | undefined;
let isCatching = false;
let isWaitingForTurn = false;
let lastWork: (() => Promise<void>) | undefined;
let isDying = false;

export const isCatchingSignals = (): boolean => isCatching;

export function watchSignals(next: Ending): void {
  // A test runner's stand-in for `process` gets no signals.
  if (process !== runInThisContext('globalThis.process')) {
    return;
  }
  ending = next;
  handles ??= hook();
  onActivity((isMinor) => {
    if (LOOP_CALLBACK.test(executionAsyncResource().constructor?.name)) {
      onActivity(undefined);
      setCatching(true);
    } else if (!isMinor) {
      onActivity(undefined);
      catchAfterTurn();
    }
  });
}

/** Has a signal wait for `work`, which must be brief: the app runs on meanwhile. */
export function beforeDeathBySignal(work: () => Promise<void>): void {
  lastWork = work;
}

export function stopWatchingSignals(): void {
  ending = undefined;
  onActivity(undefined);
  releaseSignals();
}

/** Lets the next signal end the process at once. */
export function releaseSignals(): void {
  setCatching(false);
}

function setCatching(on: boolean): void {
  const wanted = on && ending !== undefined;
  if (wanted !== isCatching) {
    isCatching = wanted;
    for (const [signal, handle] of handles ?? []) {
      wanted ? handle.start(constants.signals[signal]) : handle.stop();
    }
  }
}

function catchAfterTurn(): void {
  if (isWaitingForTurn) {
    return;
  }
  isWaitingForTurn = true;
  const onTurn = () => {
    isWaitingForTurn = false;
    clearImmediate(immediate);
    clearTimeout(timer);
    setCatching(true);
  };
  // Neither keeps the process alive. The immediate is sooner, but does not wake a loop that sleeps.
  const immediate = setImmediate(onTurn).unref();
  const timer = setTimeout(onTurn).unref();
}

function hook(): Map<Signal, SignalHandle> {
  const made = new Map<Signal, SignalHandle>();
  const Handle = signalHandleClass();
  if (!Handle) {
    report(
      `Node ${process.version} handles signals in a way that we do not know; SIGTERM and SIGINT lose the last second's records`,
    );
    return made;
  }
  for (const signal of SIGNALS) {
    const handle = new Handle();
    handle.unref();
    const hearing = hearSignal(signal, Handle, keepOpenStories);
    handle.onsignal = () => onSignal(signal, hearing);
    made.set(signal, handle);
  }
  beforeBlockingCall(() => {
    if (isCatching) {
      setCatching(false);
      // Before the loop polls again, where it would throw away a signal that has been waiting.
      process.nextTick(setCatching, true);
    }
  });
  hookKill();
  return made;
}

function onSignal(signal: Signal, hearing: Hearing): void {
  // Also if the app handles it, since a SIGKILL often follows.
  keepOpenStories();
  if (hearing.wasHeard()) {
    return;
  }
  if (process.listenerCount(signal) === 0) {
    dieAfterLastWork(signal);
  } else if (hearing.isComplete()) {
    // Node's own handle may be next. If not, the app's listener is newer than the signal.
    setImmediate(() => hearing.wasHeard() || process.kill(process.pid, signal));
  }
}

function dieAfterLastWork(signal: Signal): void {
  if (!lastWork) {
    die(signal);
  } else if (!isDying) {
    isDying = true;
    const end = () => {
      isDying = false;
      process.off('exit', end);
      die(signal);
    };
    process.prependListener('exit', end);
    void lastWork().then(end);
  }
}

function die(signal: Signal, target = process.pid): true {
  ending?.finish();
  setCatching(false);
  restoreTerminal();
  kill.call(process, target, signal);
  // Still here: process 1 of a container ignores signals that it has no handler for.
  catchAfterTurn();
  ending?.survived();
  return true;
}

/** Node does this in its default handler, which is gone once a signal has been caught. */
function restoreTerminal(): void {
  if (isatty(0) && process.stdin.isRaw) {
    process.stdin.setRawMode(false);
  }
}

let kill = process.kill;

/**
 * A handler that has cleaned up often raises its signal again. That would reach us only if the event
 * loop ran once more, and the process would otherwise end with code 0.
 */
function hookKill(): void {
  kill = process.kill;
  process.kill = (pid, given = 'SIGTERM') => {
    const signal = SIGNALS.find((name) => name === given || constants.signals[name] === given);
    const isFatal = ending && signal && process.listenerCount(signal) === 0;
    const isOwn = Number(pid) === process.pid || Number(pid) === 0;
    return isFatal && isOwn ? die(signal, pid) : kill.call(process, pid, given);
  };
}
