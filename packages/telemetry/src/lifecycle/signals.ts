/**
 * Gives us the last word before SIGTERM or SIGINT ends the process, and no word otherwise. We
 * listen only while the app does not: libraries count the listeners to learn whether they are the
 * last, and would leave the process running if they saw ours.
 */
import { constants } from 'node:os';

const SIGNALS: readonly string[] = ['SIGTERM', 'SIGINT'];

export interface SignalWatch {
  /** Lets the next signal end the process at once. */
  release(): void;
  stop(): void;
}

/** `survived` is called if the signal did not end the process. */
export function beforeFatalSignal(finish: () => void, survived: () => void): SignalWatch {
  const { kill } = process;
  const emitter = process as NodeJS.EventEmitter;
  const { listeners, listenerCount } = emitter;
  let isOn = true;
  let isNodeCounting = false;

  // An app may install its handler only if there is none, so ours is not shown. Node itself must
  // see it: when it counts none it closes its handle, and a signal that is waiting there is lost.
  emitter.listeners = (event) => listeners.call(process, event).filter((one) => one !== onSignal);
  emitter.listenerCount = (event, listener) =>
    SIGNALS.includes(event as string) && !listener && !isNodeCounting
      ? emitter.listeners(event).length
      : listenerCount.call(process, event, listener);

  const isAlone = (signal: string) => emitter.listeners(signal).length === 0;

  function update(signal: string | symbol): void {
    if (typeof signal !== 'string' || !SIGNALS.includes(signal)) {
      return;
    }
    if (!isOn || !isAlone(signal)) {
      process.off(signal, onSignal);
    } else if (!listeners.call(process, signal).includes(onSignal)) {
      process.on(signal, onSignal);
    }
  }

  function turn(on: boolean): void {
    isOn = on;
    SIGNALS.forEach(update);
  }

  function die(signal: string): true {
    finish();
    turn(false);
    kill.call(process, process.pid, signal);
    // Still here: process 1 of a container ignores signals that it has no handler for.
    turn(true);
    survived();
    return true;
  }

  function onSignal(signal: unknown): void {
    // `process.emit('SIGTERM')` by hand passes no name, and ends no process.
    if (typeof signal === 'string' && SIGNALS.includes(signal) && isAlone(signal)) {
      die(signal);
    }
  }

  // Later, because at this event the app's listener is not there yet, and Node would stop listening.
  const onNewListener = (event: string | symbol, listener: unknown) =>
    SIGNALS.includes(event as string) && listener !== onSignal && process.nextTick(update, event);

  // Node counts in a listener of its own, which runs between these two.
  function beforeNodeCounts(event: string | symbol, listener: unknown): void {
    if (listener === onNewListener || listener === afterNodeCounts) {
      // The app is removing Node's own listeners too. A handle left open would swallow the signal.
      turn(false);
    } else if (listener === onSignal) {
      update(event);
    }
    isNodeCounting = SIGNALS.includes(event as string);
  }
  function afterNodeCounts(event: string | symbol): void {
    isNodeCounting = false;
    update(event);
  }

  emitter.on('newListener', onNewListener);
  emitter.prependListener('removeListener', beforeNodeCounts).on('removeListener', afterNodeCounts);
  SIGNALS.forEach(update);

  // A handler that has cleaned up often raises its signal again. That would reach our listener only
  // if the event loop ran once more, and the process would otherwise end with code 0.
  process.kill = (pid, given = 'SIGTERM') => {
    const signal = SIGNALS.find(
      (name) => name === given || constants.signals[name as NodeJS.Signals] === given,
    );
    const isFatal = isOn && signal !== undefined && Number(pid) === process.pid && isAlone(signal);
    return isFatal ? die(signal) : kill.call(process, pid, given);
  };

  return {
    release: () => turn(false),
    stop() {
      turn(false);
      emitter.off('newListener', onNewListener);
      emitter.off('removeListener', beforeNodeCounts).off('removeListener', afterNodeCounts);
    },
  };
}
