/** What the loggers share that may print through the console. */
import { suppressTracing } from '@opentelemetry/core';
import { isEmitting } from '@org/telemetry-logger';
import { activeContext } from '@org/telemetry-scope';
import { consoleCalls } from '../console.js';
import type { Around } from '../hook/integration.js';

/** The console's integration leaves alone what is printed in this call. */
export const unseenByConsole = (): Around => ({ context: suppressTracing(activeContext()) });

/** For the call in which a logger writes a line. `record` gets its result, and makes the one record. */
export function aroundLine(record: (result: unknown) => void): Around | undefined {
  // An output of ours that writes to this logger must not feed itself.
  if (isEmitting()) {
    return undefined;
  }
  const { replacedCalls } = consoleCalls;
  return {
    ...unseenByConsole(),
    // With `capture.console`, a record has been printed in the line's place.
    onReturn: (result) => void (consoleCalls.replacedCalls === replacedCalls && record(result)),
  };
}
