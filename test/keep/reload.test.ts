import { expect, it } from 'vitest';
import { NONE, run, textsOf } from './support.js';

const STORIES = `const gates = [];
  const open = (name, fails) => job(name, () => new Promise((go, fail) => gates.push(fails ? () => fail(new Error('no')) : go)));
  const set = (outputs, more) => telemetry.startTelemetry({ keep: { outputs }, ...more });
  const finish = async (...jobs) => { gates.forEach((go) => go()); await Promise.all(jobs); };`;
const linesOf = (app, name) => textsOf(app.lines).filter((text) => text.includes(name));

it('ends a story under the keep.outputs that it began with', async () => {
  const app = await run(
    `${STORIES} const jobs = [open('unsampled')];
    set(['console']); jobs.push(open('left-out'), open('failing', true));
    set([]); await finish(...jobs);`,
  );
  expect(['unsampled', 'left-out', 'failing'].map((name) => linesOf(app, name))).toEqual([
    ['unsampled begins', 'unsampled ends', 'Job unsampled completed in'],
    [],
    ['failing begins', 'Job failing failed after'],
  ]);
});

it('writes a story whole if an output that it waits for is replaced after keep.outputs has changed', async () => {
  const app = await run(
    `${STORIES} const waiting = open('early');
    set([]); set([], { console: { errorsToStderr: true } });
    await finish(waiting);`,
    { keep: { ...NONE, outputs: ['console'] } },
  );
  expect(linesOf(app, 'early')).toEqual(['early begins', 'early ends', 'Job early completed in']);
});

it.each([
  [[], ['console'], ['/old/ok', '/old/bad', '/new/bad']],
  [['console'], [], ['/old/bad', '/new/ok', '/new/bad']],
])(
  'writes open requests whole or not at all when the config file changes keep.outputs from %j to %j',
  async (before, after, written) => {
    // The level shows when the file has been read.
    const next = { keep: { ...NONE, outputs: after }, levels: { Probe: 'debug' } };
    const app = await run(
      `import { writeFileSync } from 'node:fs';
      const gates = [];
      const url = await serve(async ({ url }, response) => {
        log.info(url + ' begins');
        await new Promise((go) => gates.push(go));
        log.info(url + ' ends');
        response.writeHead(url.endsWith('bad') ? 500 : 200, { connection: 'close' }).end();
      });
      const open = (age) => ['ok', 'bad'].map(async (end) => (await fetch(url + age + end)).text());
      const answers = open('/old/');
      while (gates.length < 2) await sleep(5);
      writeFileSync('telemetry.config.json', JSON.stringify(${JSON.stringify(next)}));
      while (!telemetry.getLogger('Probe').isLevelEnabled('debug')) await sleep(20);
      answers.push(...open('/new/'));
      while (gates.length < 4) await sleep(5);
      gates.forEach((go) => go());
      await Promise.all(answers);`,
      { keep: { ...NONE, outputs: before } },
    );
    for (const path of ['/old/ok', '/old/bad', '/new/ok', '/new/bad']) {
      expect(textsOf(app.lines).filter((text) => text.startsWith(path))).toEqual(
        written.includes(path) ? [`${path} begins`, `${path} ends`] : [],
      );
    }
  },
);
