/** Records what nobody caught. We add no handler of our own, so what happens next is up to Node. */
import type { Context } from '@opentelemetry/api';
import { emitEvent, type Level } from '@org/telemetry-logger';
import { activeContext, contextOfThrow } from '@org/telemetry-scope';

export function recordCrashes(): void {
  process.on('uncaughtExceptionMonitor', (error, origin) => {
    const isRejection = origin === 'unhandledRejection';
    record(isRejection, 'fatal', error, isRejection ? activeContext() : contextOfThrow());
  });

  // There is no monitor for a rejection that the app's handler takes, and a listener of ours would
  // count as a handler.
  const emit = process.emit as (...args: unknown[]) => boolean;
  process.emit = function (this: unknown, ...args: unknown[]) {
    if (args[0] === 'unhandledRejection' && process.listenerCount('unhandledRejection') > 0) {
      record(true, 'error', args[1], activeContext());
    }
    return emit.apply(this, args);
  } as typeof process.emit;
}

function record(isRejection: boolean, level: Level, error: unknown, context: Context): void {
  emitEvent(
    {
      category: 'Process',
      eventName: isRejection ? 'process.unhandled_rejection' : 'process.uncaught_exception',
      level,
      error: error === undefined ? 'undefined' : error,
      standsAlone: true,
      describe: () => ({
        message: isRejection ? 'Unhandled rejection' : 'Uncaught exception',
        fields: {},
      }),
    },
    context,
  );
}
