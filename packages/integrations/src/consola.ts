/** consola. A line is taken as its reporters get it: after its level, and with repeats folded. */
import { defineIntegration } from './hook/define.js';
import { recordArguments } from './lines/console-record.js';
import { aroundLine } from './lines/logger-call.js';

interface Line {
  level: number;
  type: string;
  tag: string;
  args: unknown[];
  date: Date;
}

/** By consola's number. `fatal` shares that of `error`. */
const LEVELS = ['error', 'warn', 'info', 'info', 'debug'] as const;

export const consola = defineIntegration({
  name: 'consola',
  install(hooks) {
    const onLoad = ({ Consola }: { Consola: { prototype: object } }) =>
      hooks.patch(Consola.prototype, '_log', (_consola, [line]) =>
        aroundLine(() => {
          const { level, type, tag, args, date: _date, ...fields } = line as Line;
          const name = type === 'fatal' ? type : (LEVELS[level] ?? 'trace');
          if (type !== 'silent') {
            recordArguments(tag || 'consola', name, args, fields);
          }
        }),
      );
    hooks.onFile('consola/dist/core.cjs', onLoad);
    hooks.importFile('consola/dist/core.mjs', onLoad);
  },
});
