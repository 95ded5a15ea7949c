/**
 * Gives us the last word before SIGTERM or SIGINT ends the process, and no word otherwise. We
 * listen only while the app does not: libraries count the listeners to learn whether they are the
 * last, and would leave the process running if they saw ours.
 */
import { constants } from 'node:os';

const SIGNALS: readonly string[] = ['SIGTERM', 'SIGINT'];

/** Returns a function that undoes it. `survived` is called if the signal did not end the process. */
export function beforeFatalSignal(finish: () => void, survived: () => void): () => void {
  const { kill } = process;
  let isOn = true;

  const isAlone = (signal: string) =>
    process.listeners(signal as NodeJS.Signals).every((one) => one === onSignal);

  function update(signal: string | symbol): void {
    if (typeof signal !== 'string' || !SIGNALS.includes(signal)) {
      return;
    }
    if (!isOn || !isAlone(signal)) {
      process.off(signal, onSignal);
    } else if (process.listenerCount(signal) === 0) {
      process.on(signal, onSignal);
    }
  }

  function die(signal: string): true {
    finish();
    isOn = false;
    update(signal);
    kill.call(process, process.pid, signal);
    // Still here: process 1 of a container ignores signals that it has no handler for.
    isOn = true;
    update(signal);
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
  const onNewListener = (event: string | symbol) =>
    SIGNALS.includes(event as string) && process.nextTick(update, event);
  process.on('newListener', onNewListener).on('removeListener', update);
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

  return () => {
    isOn = false;
    process.off('newListener', onNewListener).off('removeListener', update);
    SIGNALS.forEach(update);
  };
}
