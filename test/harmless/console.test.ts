import { describe, expect, it } from 'vitest';
import { API, ROOT, runApp, until } from '../support/app.js';
import { startPiped } from '../support/piped-app.js';

const NO_EXPORT = { OTEL_LOGS_EXPORTER: 'none', OTEL_TRACES_EXPORTER: 'none' };
const lostIn = (text) =>
  Array.from(text.matchAll(/(\d+) lines could not be written/g)).reduce(
    (sum, [, n]) => sum + +n,
    0,
  );

describe.each(['socket', 'pipe'])('behind a %s that nobody reads', (kind) => {
  it.each([
    ['with export', {}, ''],
    ['without export', NO_EXPORT, ''],
    ['after a child has made it blocking', {}, "spawnSync('true', { stdio: 'inherit' });"],
  ])('the event loop runs on, %s, and no line is lost', async (_name, env, first) => {
    const app = await startPiped(
      kind,
      `${API} import { spawnSync } from 'node:child_process';
      log.info('first'); await sleep(5); ${first}
      for (let tick = 0; tick < 20; tick++) {
        for (let n = 0; n < 500; n++) log.info('line');
        await sleep(1);
      }
      console.error('ticked');
      process.stdin.resume();`,
      { env },
    );
    await until(() => app.stderr.includes('ticked'));
    // The collector shares the reader's thread, and the exit gives up on a reader that stalls for a second.
    await until(() => env === NO_EXPORT || app.records.length >= 10_001);
    app.read();
    await until(() => app.output.length > 0);
    app.child.stdin.end();
    await app.ended;
    expect([app.output.trimEnd().split('\n').map(JSON.parse).length, app.stderr]).toEqual([
      10_001,
      'ticked\n',
    ]);
  });

  it('flush() waits for a reader that comes', async () => {
    const app = await startPiped(
      kind,
      `${API} for (let n = 0; n < 5000; n++) log.info('line');
      console.error('logged');
      await new Promise((go) => process.stdin.resume().on('end', go));
      await flush(); process.kill(process.pid, 'SIGKILL');`,
      { env: NO_EXPORT },
    );
    await until(() => app.stderr.includes('logged'));
    app.read(5);
    app.child.stdin.end();
    await app.ended;
    expect(app.output.trimEnd().split('\n')).toHaveLength(5000);
  });

  it('lines past the bound are dropped and counted', async () => {
    const app = await startPiped(
      kind,
      `${API} for (let n = 0; n < 2000; n++) log.info('x '.repeat(4000));
      console.error('logged'); process.stdin.resume();`,
      { env: NO_EXPORT },
    );
    await until(() => app.stderr.includes('logged'));
    app.read();
    app.child.stdin.end();
    await app.ended;
    const lines = app.output.trimEnd().split('\n').map(JSON.parse);
    expect([lines.length < 1200, lines.length + lostIn(app.stderr)]).toEqual([true, 2000]);
  });

  it.each(['', 'process.exit()'])("the app's own lines stay whole, to the end: %s", async (end) => {
    const app = await startPiped(
      kind,
      `${API} for (let n = 0; n < 40; n++) {
        log.info({ a: 'x '.repeat(7000), b: 'y '.repeat(7000), c: 'z '.repeat(7000) }, 'ours');
        console.log(JSON.stringify({ own: n, text: 'é'.repeat(n * 100) }));
        await sleep(1);
      }
      console.error('logged'); ${end}`,
      { env: NO_EXPORT },
    );
    await until(() => app.stderr.includes('logged'));
    app.read();
    await app.ended;
    const lines = app.output.trimEnd().split('\n').map(JSON.parse);
    expect(lines.flatMap(({ own }) => own ?? [])).toEqual([...Array(40).keys()]);
    expect(lines).toHaveLength(80);
  });

  it('a worker runs on, and its lines outlast it', async () => {
    const app = await startPiped(
      kind,
      `${API} import { isMainThread, parentPort, Worker } from 'node:worker_threads';
      if (isMainThread) {
        const worker = new Worker(new URL(import.meta.url));
        worker.on('message', async () => { await worker.terminate(); console.error('gone'); process.stdin.resume(); });
      } else {
        for (let n = 0; n < 3000; n++) log.info({ n }, 'line');
        parentPort.postMessage(1);
        for (;;);
      }`,
      { env: NO_EXPORT },
    );
    await until(() => app.stderr.includes('gone'));
    app.read();
    app.child.stdin.end();
    await app.ended;
    const numbers = app.output
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line).n);
    expect(numbers).toEqual([...Array(3000).keys()]);
  });
});

it("leaves the app's packages to resolve through their symlinks", async () => {
  const app =
    await runApp(`${API} log.info('a'); console.error(import.meta.resolve('ws'), createRequire(import.meta.url).resolve('pg'));
    import { createRequire } from 'node:module';`);
  expect(app.stderr).toContain(ROOT);
  expect(app.stderr).not.toContain('telemetry-test-');
});
