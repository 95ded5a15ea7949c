import { defineIntegration } from './hook/define.js';
import { type Method, OPTIONAL } from './hook/integration.js';
import { aroundRun, outsideAnyScope } from './spans/schedule.js';

interface Cron {
  name?: string;
  fn?: Method;
  getPattern(): unknown;
}

export const croner = defineIntegration({
  name: 'croner',
  install(hooks) {
    function onLoad({ Cron }: { Cron: { prototype: object } }): void {
      hooks.patch(Cron.prototype, '_checkTrigger', outsideAnyScope);
      // Not around `_trigger` itself, which keeps an error from us if the `catch` option is set.
      hooks.patch<Cron>(Cron.prototype, '_trigger', (cron) =>
        hooks.patch(
          cron,
          'fn',
          () => aroundRun(hooks, { name: cron.name, task: cron.fn, pattern: cron.getPattern() }),
          OPTIONAL,
        ),
      );
    }
    hooks.onFile('croner/dist/croner.cjs', onLoad);
    hooks.importFile('croner/dist/croner.js', onLoad);
  },
});
