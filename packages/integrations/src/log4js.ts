/** log4js. A line is taken before its appenders, since each has a layout of its own. */
import type { Fields } from '@org/telemetry-scope';
import { defineIntegration } from './hook/define.js';
import type { Method } from './hook/integration.js';
import { recordArguments } from './lines/console-record.js';
import { aroundLine, unseenByConsole } from './lines/logger-call.js';

interface LoggingEvent {
  categoryName: string;
  level: { level: number };
  data: unknown[];
  context: Fields;
}

/** The lowest number of each level. `mark` is above them all, and is no alarm. */
const LEVELS = [
  [Number.MAX_SAFE_INTEGER, 'info'],
  [50_000, 'fatal'],
  [40_000, 'error'],
  [30_000, 'warn'],
  [20_000, 'info'],
  [10_000, 'debug'],
] as const;

export const log4js = defineIntegration({
  name: 'log4js',
  install(hooks) {
    // Not around the logger's own methods, which count stack frames to find the line that has called.
    hooks.onFile<object>('log4js/lib/clustering.js', (clustering) =>
      hooks.patch(clustering, 'send', (_self, [event]) => {
        const { categoryName, level, data, context } = event as LoggingEvent;
        return aroundLine(() =>
          recordArguments(
            categoryName === 'default' ? 'log4js' : categoryName,
            LEVELS.find(([lowest]) => level.level >= lowest)?.[1] ?? 'trace',
            data,
            context,
          ),
        );
      }),
    );
    // In a cluster, the primary prints the lines that its workers have recorded.
    hooks.onFile<object>('log4js/lib/appenders/console.js', (appender) =>
      hooks.patch(appender, 'configure', () => ({
        onReturn: (print) => hooks.wrap(print as Method, unseenByConsole),
      })),
    );
  },
});
