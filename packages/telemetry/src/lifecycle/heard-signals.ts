/** Whether the app's own listeners have had a signal. Node may tell them before or after it tells us. */
import { executionAsyncResource } from 'node:async_hooks';
import { aroundProcessEvent } from './process-events.js';

export interface Hearing {
  /** In this turn of the event loop. */
  wasHeard(): boolean;
  /** False if Node's calls do not pass through us, so that silence proves nothing. */
  isComplete(): boolean;
}

/** @param beforeListeners Called when Node tells them, which may be before it tells us. */
export function hearSignal(
  signal: string,
  Handle: abstract new () => unknown,
  beforeListeners: () => void,
): Hearing {
  const probe = `@org/telemetry ${signal}`;
  const hadListeners = process.listenerCount(signal) > 0;
  let isHeard = false;
  const note = () => {
    if (!isHeard && executionAsyncResource() instanceof Handle) {
      isHeard = true;
      beforeListeners();
      setImmediate(() => {
        isHeard = false;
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
    wasHeard: () => isHeard,
    isComplete: () => !hadListeners && (process as NodeJS.EventEmitter).emit(probe),
  };
}
