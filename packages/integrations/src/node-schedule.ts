import { defineIntegration } from './hook/define.js';
import type { Method } from './hook/integration.js';
import { aroundRun, outsideAnyScope } from './spans/schedule.js';

interface Job {
  name: string;
  job: Method;
}

/** A job keeps only its parsed rule. */
const patterns = new WeakMap<Job, unknown>();

export const nodeSchedule = defineIntegration({
  name: 'node-schedule',
  install(hooks) {
    hooks.onFile<{ Job: { prototype: object } }>('node-schedule/lib/Job.js', ({ Job }) => {
      hooks.patch<Job>(Job.prototype, 'schedule', (job, [spec]) => {
        const rule = (spec as { rule?: unknown } | undefined)?.rule ?? spec;
        // A text may also be a date, which has a colon or no space.
        patterns.set(
          job,
          typeof rule === 'string' && /^[^:]* [^:]*$/.test(rule) ? rule : undefined,
        );
        return outsideAnyScope();
      });
      hooks.patch<Job>(Job.prototype, 'invoke', (job) =>
        aroundRun(hooks, {
          name: job.name.startsWith('<Anonymous Job ') ? undefined : job.name,
          task: job.job,
          pattern: patterns.get(job),
          ignoresThenables: true,
        }),
      );
    });
  },
});
