/** Records what nobody caught. We add no handler of our own, so what happens next is up to Node. */
import type { Context } from '@opentelemetry/api';
import { emitEvent, guarded, type Level, reasonOf } from '@org/telemetry-logger';
import { activeContext, contextOfThrow } from '@org/telemetry-scope';
import { aroundProcessEvent } from './process-events.js';

/** @param onCrash Told in one line what the process is dying of. */
export function recordCrashes(onCrash: (headline: string | undefined) => void): void {
  let hasRejection = false;
  process.on('uncaughtExceptionMonitor', (error, origin) => {
    // Under `--import`, Node gives this origin to a throw at the top of the entry file too.
    const isRejection = origin === 'unhandledRejection' && hasRejection;
    hasRejection = false;
    const context = origin === 'unhandledRejection' ? activeContext() : contextOfThrow();
    const isHandled =
      process.listenerCount('uncaughtException') > 0 ||
      process.hasUncaughtExceptionCaptureCallback();
    onCrash(
      isHandled ? undefined : guarded('a crash could not be described', () => headlineOf(error)),
    );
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

function headlineOf(error: Error | undefined): string {
  const place = /^\s+(at .*)/m.exec(String(error?.stack))?.[1];
  return `${error?.name ? `${error.name}: ` : ''}${reasonOf(error)}${place ? `, ${place}` : ''}`;
}

function record(isRejection: boolean, level: Level, error: unknown, context: Context): void {
  emitEvent(
    {
      category: 'Process',
      eventName: isRejection ? 'process.unhandled_rejection' : 'process.uncaught_exception',
      level,
      error: error === undefined ? 'undefined' : error,
      describe: () => ({ message: isRejection ? 'Unhandled rejection' : 'Uncaught exception' }),
    },
    context,
  );
}
