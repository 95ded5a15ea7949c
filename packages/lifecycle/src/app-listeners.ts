/** Whether the app's own listeners have had a signal. Node may tell them before or after it tells us. */
import { executionAsyncResource } from 'node:async_hooks';
import { aroundProcessEvent } from './process-events.js';

export interface AppListeners {
  /** In this turn of the event loop. */
  wereCalled(): boolean;
  /** False if Node's calls do not pass through us, so that `wereCalled` may miss them. */
  isCertain(): boolean;
}

/** @param beforeListeners Called when Node tells them, which may be before it tells us. */
export function watchAppListeners(
  signal: string,
  Handle: abstract new () => unknown,
  beforeListeners: () => void,
): AppListeners {
  const probe = `@org/telemetry ${signal}`;
  const hadListeners = process.listenerCount(signal) > 0;
  let wereCalled = false;
  const note = () => {
    if (!wereCalled && executionAsyncResource() instanceof Handle) {
      wereCalled = true;
      beforeListeners();
      setImmediate(() => {
        wereCalled = false;
      });
    }
  };
  aroundProcessEvent(signal, (emit) => {
    note();
    return emit();
  });
  aroundProcessEvent(probe, () => true);
  // A `once` listener shows here, also when a library has taken `process.emit` from us.
  process.on('removeListener', (event) => event === signal && note());
  return {
    wereCalled: () => wereCalled,
    isCertain: () => !hadListeners && (process as NodeJS.EventEmitter).emit(probe),
  };
}
