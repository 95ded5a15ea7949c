import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { describe, expect, it, onTestFinished } from 'vitest';
import { API, PRELOAD, runApp, startApp, until } from '../support/app.js';
import { refuseWith, startCollector } from '../support/collector.js';
import {
  logNumbers,
  numbersOf,
  ON_CUE,
  PRINT,
  QUIET,
  range,
  SETTLE,
  THREADS,
  withSpool,
} from '../support/delivery.js';

const DIE = 'await threads.at(-1).terminate();';

describe('an export thread that dies', () => {
  it('is started again, each time, and reads on where it left off', async () => {
    const app = await runApp(
      `${API} ${THREADS} for (let life = 0; life < 3; life++) {
        ${logNumbers('life * 10', 'life * 10 + 5')} await flush(); ${DIE} ${logNumbers('life * 10 + 5', 'life * 10 + 10')}
      }`,
      { env: QUIET },
    );
    expect(numbersOf(app.records)).toEqual(range(0, 30));
    expect(app.stderr).toBe(
      '[telemetry] the export thread ended (it was terminated); it is started again\n',
    );
  });

  async function dieWithQueue(env) {
    const collector = await startCollector({ answer: refuseWith(503) });
    // Without the preload, since with a spool the first thread starts at once.
    const app = await startApp(
      `${API} ${THREADS} telemetry.startTelemetry(); ${logNumbers(0, 100)}
      while (telemetryStats().retried === 0) await flush();
      await flush(); ${DIE} ${PRINT}('dead'); ${ON_CUE} ${logNumbers(100, 110)} ${SETTLE}`,
      { collector, env, flags: [], config: { delivery: { deadlineMs: 200 } } },
    );
    await app.printed('dead');
    collector.answer = () => false;
    app.child.stdin.end();
    return app.ended;
  }

  it('has its queue counted as lost', async () => {
    const app = await dieWithQueue(QUIET);
    expect([numbersOf(app.records), app.lines[0].dropped]).toEqual([range(100, 110), 100]);
    expect(app.stderr).toContain('100 records and spans were lost with it');
  });

  it('loses nothing with a spool', async () => {
    const app = await dieWithQueue(withSpool());
    expect([numbersOf(app.records), app.lines[0]]).toMatchObject([
      range(0, 110),
      { sent: 110, dropped: 0 },
    ]);
  });

  it("leaves a worker's records to the next", async () => {
    const app = await runApp(
      `${API} import { once } from 'node:events'; import { isMainThread, parentPort, Worker } from 'node:worker_threads';
      if (isMainThread) {
        const worker = new Worker(new URL(import.meta.url)); await sleep(0);
        ${THREADS} worker.postMessage(0); await once(worker, 'message'); await flush(); ${DIE}
        worker.postMessage(5); await once(worker, 'message'); await worker.terminate();
      } else {
        parentPort.on('message', (from) => { ${logNumbers('from', 'from + 5')} parentPort.postMessage(1); });
      }`,
      { env: QUIET },
    );
    expect(numbersOf(app.records)).toEqual(range(0, 10));
  });
});

it('starts once file descriptors are free again, and loses nothing', async () => {
  const { folder, collector } = await runApp(`${API} import { closeSync, openSync } from 'node:fs';
    if (process.argv[2]) {
      const held = [];
      const cue = new Promise((go) => process.stdin.once('data', go));
      try { for (;;) held.push(openSync('app.mjs')); } catch {}
      ${logNumbers(0, 10)} await cue;
      held.forEach((descriptor) => closeSync(descriptor));
      ${logNumbers(10, 20)}
    }`);
  const child = spawn(
    'sh',
    ['-c', 'ulimit -n 128; exec "$@"', 'sh', process.execPath, ...PRELOAD, 'app.mjs', 'run'],
    {
      cwd: folder,
      env: { ...QUIET, OTEL_EXPORTER_OTLP_ENDPOINT: collector.url },
    },
  );
  let stderr = '';
  child.stderr.on('data', (text) => {
    stderr += text;
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  await until(() => stderr);
  child.stdin.write('go');
  await until(() => collector.records.length >= 20);
  child.stdin.end();
  await once(child, 'close');
  expect(numbersOf(collector.records)).toEqual(range(0, 20));
  expect(stderr).toMatch(/^\[telemetry\] the export thread cannot start \(.*EMFILE.*\n$/);
});

it('exports from a deleted working directory, and gets its thread once the app has left that', async () => {
  const app = await startApp(
    `${API} ${THREADS} import { mkdirSync, rmdirSync } from 'node:fs';
    const home = process.cwd(); mkdirSync('gone'); process.chdir('gone'); rmdirSync(home + '/gone');
    ${logNumbers(0, 5)} ${ON_CUE}
    process.chdir(home); while (threads.length === 0) await sleep(20);
    ${logNumbers(5, 10)} process.exit();`,
    { env: QUIET },
  );
  await until(() => app.records.length === 5);
  app.child.stdin.end();
  await app.ended;
  expect(numbersOf(app.records)).toEqual(range(0, 10));
  expect(app.stderr).toMatch(
    /^\[telemetry\] there is no export thread \(the working directory was deleted\)[^\n]*\n$/,
  );
});

it("moves into the app's thread when no thread has started for five seconds", async () => {
  const app = await startApp(`${API} ${logNumbers(0, 5)} process.stdin.resume();`, {
    flags: ['--require', './no-threads.cjs', ...PRELOAD],
    files: {
      'no-threads.cjs':
        "require('node:worker_threads').Worker = class { constructor() { throw new Error('EAGAIN'); } };",
    },
    env: QUIET,
  });
  await until(() => app.records.length === 5);
  expect(app.stderr).toMatch(
    /^.*cannot start \(EAGAIN\).*\n.*there is no export thread \(EAGAIN\).*\n$/,
  );
});
