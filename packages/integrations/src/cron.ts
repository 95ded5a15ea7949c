/** The cron package, and NestJS's schedule module, which is built on it. */
import { activeContext } from '@org/telemetry-scope';
import { workIn } from '@org/telemetry-work';
import { defineIntegration } from './hook/define.js';
import type { Hooks, Method } from './hook/integration.js';
import { onFailure } from './spans/call.js';
import { aroundRun, outsideAnyScope } from './spans/schedule.js';

interface CronJob {
  name?: string;
  cronTime: { source: unknown };
}

interface Explorer {
  metadataAccessor: {
    getCronMetadata(method: Method): { name?: string; cronTime: unknown } | undefined;
  };
}

type Classes = Record<string, { prototype: object } | undefined>;

const EXPLORER = 'dist/schedule.explorer.js';
const FIRST_NEST_ESM_MAJOR = 12;

/** The callbacks that NestJS gives to cron, which are jobs already. */
const nestCallbacks = new WeakSet<Method>();

export const cron = defineIntegration({
  name: 'cron',
  install(hooks) {
    hooks.onFile<Classes>('cron/dist/job.js', ({ CronJob }) => {
      hooks.patch(CronJob?.prototype, 'start', outsideAnyScope);
      hooks.patch<CronJob>(CronJob?.prototype, 'addCallback', (job, args) => {
        const task = args[0] as Method;
        if (!nestCallbacks.has(task)) {
          args[0] = hooks.wrap(task, () =>
            aroundRun(hooks, { name: job.name, task, pattern: job.cronTime.source }),
          );
        }
      });
    });
    const onExplorer = ({ ScheduleExplorer }: Classes) =>
      hookNest(hooks, ScheduleExplorer?.prototype);
    hooks.onFile(`@nestjs/schedule/${EXPLORER}`, onExplorer);
    hooks.loadListed(
      '@nestjs/schedule',
      (version) => (Number.parseInt(version, 10) >= FIRST_NEST_ESM_MAJOR ? EXPLORER : undefined),
      onExplorer,
    );
  },
});

/** Nest catches and logs what a method throws. The job is around that, so the line has the job's ID. */
function hookNest(hooks: Hooks, prototype: object | undefined): void {
  hooks.patch<Explorer>(prototype, 'wrapFunctionInTryCatchBlocks', (explorer, args) => {
    const [method, provider] = args as [Method, object];
    const options = explorer.metadataAccessor.getCronMetadata(method);
    const task = { name: `${provider.constructor.name}.${method.name}` };
    args[0] = hooks.wrap(method, () => {
      const job = workIn(activeContext());
      return onFailure((error) => job?.noteError(error, 'own'));
    });
    return {
      onReturn(catching) {
        const callback = hooks.wrap(catching as Method, () =>
          aroundRun(hooks, { name: options?.name, task, pattern: options?.cronTime }),
        );
        nestCallbacks.add(callback);
        return callback;
      },
    };
  });
}
