import { defineIntegration } from './hook/define.js';
import type { Hooks, Method } from './hook/integration.js';
import { aroundRun, outsideAnyScope } from './spans/schedule.js';

interface Task {
  id: string;
  /** Its `id`, unless the app has named it. */
  name: string;
  cronExpression: string;
  runner: object;
}

type Exports = Record<string, { name?: string; prototype?: object }>;

const TASK_FILE = 'tasks/inline-scheduled-task';
/** Version 4 has moved its class of tasks at 4.2, 4.3 and 4.5. */
const COMMONJS_FILES = [
  `${TASK_FILE}.js`,
  `cjs/${TASK_FILE}.js`,
  `esm/${TASK_FILE}.js`,
  `${TASK_FILE}.cjs`,
  '_shared.cjs',
].map((file) => `node-cron/dist/${file}`);

const esModuleIn = (version: string) =>
  /^(?:3|4\.[0-2])\./.test(version)
    ? undefined
    : `dist/${/^4\.[34]\./.test(version) ? TASK_FILE : '_shared'}.js`;

export const nodeCron = defineIntegration({
  name: 'node-cron',
  install(hooks) {
    const onLoad = (exports: Exports) => hookTasks(hooks, exports);
    hooks.onFile(COMMONJS_FILES, onLoad, { inMajor: 4 });
    hooks.loadListed('node-cron', esModuleIn, onLoad);
    hooks.onFile<object>('node-cron/src/node-cron.js', (exports) => hookVersion3(hooks, exports), {
      inMajor: 3,
    });
  },
});

function hookTasks(hooks: Hooks, exports: Exports): void {
  // An ES module exports it under a single letter.
  const Task = Object.values(exports).find(({ name }) => name === 'InlineScheduledTask');
  const hookRuns = ({ id, name, cronExpression: pattern, runner }: Task) =>
    hooks.patch(runner, 'onMatch', () =>
      aroundRun(hooks, { name: name === id ? undefined : name, pattern }),
    );
  hooks.patch<Task>(Task?.prototype, 'execute', hookRuns);
  hooks.patch<Task>(Task?.prototype, 'start', (task) => {
    hookRuns(task);
    return outsideAnyScope();
  });
}

function hookVersion3(hooks: Hooks, exports: object): void {
  hooks.patch(exports, 'schedule', (_self, args) => {
    const [pattern, task, options] = args as [string, Method, { name?: string }?];
    // Read now: the library makes one up if there is none.
    const name = options?.name;
    args[1] = hooks.wrap(task, () =>
      aroundRun(hooks, { name, task, pattern, ignoresThenables: true }),
    );
    return outsideAnyScope();
  });
}
