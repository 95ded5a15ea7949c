/** What the schedulers share: each run is a job, whatever was active when its schedule was made. */
import { ROOT_CONTEXT } from '@opentelemetry/api';
import { startJob } from '@org/telemetry-work';
import type { Around, Hooks } from '../hook/integration.js';
import { templateOf } from './messaging.js';

export interface Schedule {
  /** The name that the app has given it. */
  name?: unknown;
  /** The function that it runs. */
  task?: { name: string } | undefined;
  /** Its cron expression. A date or a rule is left out. */
  pattern?: unknown;
  /** The library waits for a `Promise` only. To wait for a lazy query would be to start it. */
  ignoresThenables?: boolean;
}

const textOf = (value: unknown) => (typeof value === 'string' && value !== '' ? value : undefined);

/** For the call that sets a timer, which would otherwise log its errors under a request long past. */
export const outsideAnyScope = (): Around => ({ context: ROOT_CONTEXT });

export function aroundRun({ tracker }: Hooks, schedule: Schedule): Around {
  const given = textOf(schedule.name);
  const pattern = textOf(schedule.pattern);
  // A function is named after the option that holds it, if it has no name of its own.
  const taskName = textOf(schedule.task?.name.replace(/^(?:bound )*(?:onTick$)?/, ''));
  const name = (given && templateOf(given)) ?? taskName ?? (pattern ? `cron ${pattern}` : 'cron');
  const job = startJob(tracker, {
    name,
    attributes: {
      'job.schedule.name': given === name ? undefined : given,
      'job.schedule.pattern': pattern,
    },
  });
  return {
    instead(run) {
      let result: unknown;
      const settled = job.run(() => {
        result = run();
        return schedule.ignoresThenables && !(result instanceof Promise) ? undefined : result;
      });
      return settled ?? result;
    },
  };
}
