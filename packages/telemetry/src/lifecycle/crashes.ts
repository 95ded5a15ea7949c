/** Records what nobody caught. We add no handler of our own, so what happens next is up to Node. */
import type { Context } from '@opentelemetry/api';
import { emitEvent, type Level } from '@org/telemetry-logger';
import { activeContext, contextOfThrow } from '@org/telemetry-scope';
import { aroundProcessEvent } from './process-events.js';

export function recordCrashes(): void {
  let hasRejection = false;
  process.on('uncaughtExceptionMonitor', (error, origin) => {
    // Under `--import`, Node gives this origin to a throw at the top of the entry file too.
    const isRejection = origin === 'unhandledRejection' && hasRejection;
    hasRejection = false;
    const context = origin === 'unhandledRejection' ? activeContext() : contextOfThrow();
    record(isRejection, 'fatal', error, context);
  });

  // There is no monitor for a rejection that the app's handler takes, and a listener of ours would
  // count as a handler.
  aroundProcessEvent('unhandledRejection', (emit, reason) => {
    hasRejection = process.listenerCount('unhandledRejection') === 0;
    if (!hasRejection) {
      record(true, 'error', reason, activeContext());
    }
    return emit();
  });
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
