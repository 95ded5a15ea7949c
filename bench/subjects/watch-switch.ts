/** Takes the watch for stalls out of each request's way, and puts it back. No setting does that. */
import { load } from './loggers.js';

const { defineIntegration } = load(
  '@org/telemetry/integration',
) as typeof import('@org/telemetry/integration');

export default defineIntegration({
  name: 'watch-switch',
  versions: { 'not-installed': ['1.0.0', 1] },
  install(hooks) {
    const { tracker } = hooks as unknown as { tracker: { watcher: object | undefined } };
    let watcher: object | undefined;
    process.on('message', ([command, isOn]: [string, number]) => {
      if (command === 'watch') {
        watcher ??= tracker.watcher;
        if (!watcher) {
          throw new Error('There is no watch to switch.');
        }
        tracker.watcher = isOn ? watcher : undefined;
      }
    });
  },
});
