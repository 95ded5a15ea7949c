import { expect, it } from 'vitest';
import { appWith, IS_INSTALLED, runIn } from './installed.js';

it.runIf(IS_INSTALLED).each(['0', '1'])(
  "gives each of Node-RED's lines the level that it states, with FORCE_COLOR=%s",
  async (FORCE_COLOR) => {
    const levels = ['fatal', 'error', 'warn', 'info', 'debug', 'trace'];
    const cwd = await appWith(
      {},
      {
        'telemetry.config.json': { levels: { default: 'trace' } },
        'app.mjs': `import util from '@node-red/util';
          util.log.init({ logging: { console: { level: 'trace' } } });
          ${JSON.stringify(levels)}.forEach((name) => util.log.log({ level: util.log[name.toUpperCase()], type: 'function', name: 'f', msg: 'said' }));`,
      },
    );
    const { records } = await runIn(cwd, undefined, { FORCE_COLOR });
    expect(records.map(({ level }) => level)).toEqual(levels);
  },
);
