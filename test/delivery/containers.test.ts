import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { API, PRELOAD, runApp, spoolFiles, until } from '../support/app.js';
import { refuseWith, startCollector } from '../support/collector.js';
import {
  logNumbers,
  numbersOf,
  ON_CUE,
  PRINT,
  range,
  SETTLE,
  withSpool,
} from '../support/delivery.js';
import { canRun } from '../support/tools.js';

/** As in a pod: one host name and one network, and each its own process 1. */
const UNSHARE = ['--map-root-user', '--pid', '--fork', '--kill-child', '--mount-proc'];
const canUnshare = canRun(
  spawnSync('unshare', [...UNSHARE, 'true']).status === 0,
  'unshare is not installed, or may not make namespaces',
);

const SOURCE = `${API} const [from, to] = process.argv.slice(2).map(Number);
  if (to) { ${logNumbers('from', 'to')} await flush(); ${PRINT}('process ' + process.pid); ${ON_CUE} ${SETTLE} }`;

describe.skipIf(!canUnshare)('containers that share a spool (needs unshare)', () => {
  async function pod() {
    const { folder } = await runApp(SOURCE, { config: { delivery: { deadlineMs: 200 } } });
    const collector = await startCollector({ answer: refuseWith(503) });
    const env = {
      ...withSpool(),
      PATH: process.env.PATH,
      OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
    };
    function start(...numbers) {
      const child = spawn(
        'unshare',
        [...UNSHARE, process.execPath, ...PRELOAD, 'app.mjs', ...numbers.map(String)],
        { cwd: folder, env },
      );
      const container = { child, stdout: '', ended: once(child, 'close') };
      child.stdout.on('data', (text) => {
        container.stdout += text;
      });
      onTestFinished(() => void child.kill('SIGKILL'));
      return container;
    }
    const ready = async (...numbers) => {
      const container = start(...numbers);
      await until(() => container.stdout === 'process 1\n');
      return container;
    };
    return { collector, start, ready, folder, spool: env.TELEMETRY_SPOOL_DIR };
  }

  it('leave each other alone, even files that look stale, and each record arrives once', async () => {
    const { collector, ready, spool } = await pod();
    const first = await ready(0, 2000);
    for (const path of spoolFiles(spool)) utimesSync(path, 0, 0);
    const containers = [first, await ready(2000, 4000)];
    collector.answer = () => false;
    await Promise.all(containers.map(({ child, ended }) => child.stdin.end() && ended));
    expect(numbersOf(collector.records)).toEqual(range(0, 4000));
    expect(containers.map(({ stdout }) => JSON.parse(stdout.split('\n')[1]))).toMatchObject(
      Array(2).fill({ sent: 2000, dropped: 0 }),
    );
  });

  it('take over from one that was killed, at the next start', async () => {
    const { collector, start, ready, folder } = await pod();
    const killed = await ready(0, 100);
    killed.child.kill('SIGKILL');
    await killed.ended;
    collector.answer = () => false;
    writeFileSync(join(folder, 'telemetry.config.json'), '{}');
    await start().ended;
    expect(numbersOf(collector.records)).toEqual(range(0, 100));
  });
});
