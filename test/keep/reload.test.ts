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
