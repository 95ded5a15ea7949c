/** A limit on the size of files cuts a write short and fails the next, as a full disk does. */
import { execFileSync, spawnSync } from 'node:child_process';
import { openSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { API, runApp, spoolFiles, startApp, temporaryFolder, until } from '../support/app.js';
import { refuseWith, startCollector } from '../support/collector.js';
import { logNumbers, numbersOf, ON_CUE, PRINT, range, withSpool } from '../support/delivery.js';
import { canRun } from '../support/tools.js';

const LIMIT = `import { execFileSync } from 'node:child_process';
  const limitFiles = (bytes) => execFileSync('prlimit', ['--pid', process.pid, '--fsize=' + bytes + ':']);`;
const hasPrlimit = canRun(!spawnSync('prlimit', ['--version']).error, 'prlimit is not installed');

describe.runIf(hasPrlimit)('a disk that was full and has room again', () => {
  it.each(['SIGTERM', 'SIGKILL'])('gets what missed the spool, before %s', async (signal) => {
    const env = withSpool();
    const collector = await startCollector({ answer: refuseWith(503) });
    const first = await startApp(
      `${API} ${LIMIT} limitFiles(2000);
      log.info('{N}', 0); await flush();
      ${logNumbers(1, 300)} beginWorkerScope('job', () => { ${logNumbers(300, 400)} }); await flush();
      ${logNumbers(400, 500)} await flush();
      ${PRINT}('logged'); ${ON_CUE}`,
      { collector, env, config: { delivery: { deadlineMs: 200 } } },
    );
    await first.printed('logged');
    await until(() => /cannot use the spool .*EFBIG/.test(first.stderr));
    execFileSync('prlimit', ['--pid', String(first.child.pid), '--fsize=unlimited:']);
    if (signal === 'SIGKILL') {
      const spooled = () =>
        spoolFiles(env.TELEMETRY_SPOOL_DIR)
          .map((path) => readFileSync(path, 'latin1'))
          .join();
      await until(() => spooled().match(/log\.record\.uid/g)?.length === 501);
    }
    first.child.kill(signal);
    expect((await first.ended).stderr).not.toContain('did not reach');

    const next = await runApp('', { env });
    expect([numbersOf(next.records), next.spans.length, next.stderr]).toEqual([
      range(0, 500),
      1,
      '',
    ]);
  });

  it.each(['a file output', 'stdout'])('has whole lines in %s, and counts the rest', async (to) => {
    const folder = temporaryFolder();
    const isStdout = to === 'stdout';
    const app = await runApp(
      `${API} ${LIMIT} limitFiles(2000);
      ${logNumbers(0, 100)} await flush();
      limitFiles('unlimited');
      ${logNumbers(100, 110)}`,
      isStdout
        ? { stdout: openSync(join(folder, 'out.log'), 'w') }
        : { config: { outputs: [{ type: 'file', path: join(folder, 'app.log') }] } },
    );
    const lines = readFileSync(join(folder, readdirSync(folder)[0]), 'utf8')
      .trimEnd()
      .split('\n');
    const lost = Number(/(\d+) lines could not be written/.exec(app.stderr)[1]);
    expect(lost).toBeGreaterThan(0);
    expect(lines.map((line) => JSON.parse(line).N)).toEqual([
      ...range(0, 100 - lost),
      ...range(100, 110),
    ]);
  });
});
