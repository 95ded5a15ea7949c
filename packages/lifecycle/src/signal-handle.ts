/**
 * A signal handle of our own, of the class that `process.on` uses. A listener will not do: apps and
 * libraries count the listeners, and removing one loses a signal that is waiting for the event loop.
 * This one nobody sees, and a waiting signal outlasts its `stop()` and the next `start()`.
 */
import { createHook } from 'node:async_hooks';
import { constants } from 'node:os';

export interface SignalHandle {
  onsignal(): void;
  start(signal: number): void;
  /** With no other handle, the signal ends the process at once again. */
  stop(): void;
  unref(): void;
}

/** One that nothing sends, and that does no harm. */
const SPARE_SIGNAL = 'SIGURG' in constants.signals ? 'SIGURG' : 'SIGBREAK';

/** Undefined if Node no longer makes its handles in the way that we know. */
export function signalHandleClass(): (new () => SignalHandle) | undefined {
  let found: object | undefined;
  const callbacks = {
    // Where Node has this option, promises stay on their fast path.
    trackPromises: false,
    init(_id: number, type: string, _trigger: number, resource: object) {
      found = type === 'SIGNALWRAP' ? resource : found;
    },
  };
  const hook = createHook(callbacks).enable();
  const nothing = () => {};
  process.on(SPARE_SIGNAL, nothing).off(SPARE_SIGNAL, nothing);
  hook.disable();
  const isKnown = ['start', 'stop', 'unref'].every((name) => found && name in found);
  return isKnown ? (found?.constructor as new () => SignalHandle) : undefined;
}
