import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { API, messagesOf, runApp, startApp } from '../support/app.js';
import { startCollector } from '../support/collector.js';

const WORKERS = `${API} import { once } from 'node:events'; import { Worker } from 'node:worker_threads';
  const start = (workerData, options) => once(new Worker('./worker.mjs', { workerData, ...options }), 'message');`;
const IN_WORKER = `import { parentPort, workerData } from 'node:worker_threads';`;

describe.each([
  ['process.exit()', 'process.exit()', 0],
  ['SIGTERM', "process.kill(process.pid, 'SIGTERM'); await sleep(60_000)", 'SIGTERM'],
])('at %s', (_name, end, ending) => {
  it('workers stop before we wait for a collector that hangs', async () => {
    const collector = await startCollector({ answer: () => true });
    const app = await startApp(
      `${WORKERS} await Promise.all([start('timer'), start('plain', { execArgv: [] }), start('loop')]);
      globalThis.open = beginWorkerScope('open'); await sleep(1); ${end};`,
      {
        collector,
        config: { delivery: { deadlineMs: 1000 } },
        files: {
          'worker.mjs': `${IN_WORKER} import { appendFileSync } from 'node:fs';
            const write = () => appendFileSync('work.txt', '.');
            write(); setInterval(write, 5); parentPort.postMessage(0);
            while (workerData === 'loop') { write(); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5); }`,
        },
      },
    );
    const writes = () => readFileSync(join(app.folder, 'work.txt')).length;
    await app.printed('interrupted');
    const before = writes();
    await app.ended;
    // Each may have been in the middle of one.
    expect(writes() - before).toBeLessThanOrEqual(3);
    expect(app.signal ?? app.code).toBe(ending);
  });

  it('all that busy workers have logged arrives', async () => {
    const app = await runApp(
      `${WORKERS} await Promise.all([start('a'), start('b')]); await sleep(50); ${end};`,
      {
        files: {
          'worker.mjs': `${API} ${IN_WORKER} let n = 0;
          setInterval(() => { for (let i = 0; i < 5; i++) log.info(workerData + n++); });
          beginWorkerScope('open', () => new Promise(() => parentPort.postMessage(0)));`,
        },
      },
    );
    const arrived = new Set(messagesOf(app.records));
    expect(app.lines.length).toBeGreaterThan(0);
    expect(messagesOf(app.lines).filter((line) => !arrived.has(line))).toEqual([]);
    expect(app.signal ?? app.code).toBe(ending);
  });
});

it("leaves workers running for the app's exit listeners, and after an exit event that it emits by hand", async () => {
  const app = await runApp(
    `${WORKERS} const flag = new Int32Array(new SharedArrayBuffer(4));
    await start(flag);
    process.emit('exit', 0);
    process.on('exit', () => { Atomics.store(flag, 0, 1); Atomics.wait(flag, 0, 1, 20_000); log.info('flag {N}', flag[0]); });
    process.exit();`,
    {
      files: {
        'worker.mjs': `${IN_WORKER} parentPort.postMessage(0);
          setInterval(() => Atomics.compareExchange(workerData, 0, 1, 2) === 1 && Atomics.notify(workerData, 0), 5);`,
      },
    },
  );
  expect(messagesOf(app.records)).toEqual(['flag 2']);
});
