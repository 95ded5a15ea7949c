import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { API, PRELOAD, runApp, startApp, temporaryFolder, until } from '../support/app.js';
import { PLANTED } from '../support/integrations.js';
import { startBlocker } from './service.js';

const SMALL_HEAP = ['--max-old-space-size=128', ...PRELOAD];

function useSpool() {
  const spoolDir = temporaryFolder();
  const config = { delivery: { spoolDir } };
  const tombstones = () => readdirSync(spoolDir).filter((name) => name.endsWith('.alive'));
  const textOf = (name) => {
    try {
      return readFileSync(join(spoolDir, name), 'latin1');
    } catch {
      return '';
    }
  };
  return {
    config,
    spoolDir,
    holds: (text) => until(() => tombstones().some((name) => textOf(name).includes(text))),
    /** What the next process to start there reports. */
    async deaths() {
      return (await runApp(`${API} await flush();`, { config })).collector.deaths;
    },
  };
}

it('reports a killed process once, with the work that was open, oldest first', async () => {
  const spool = useSpool();
  const app = await startBlocker(
    `hash: async () => (await import('node:crypto')).pbkdf2Sync('a', 'b', 2 ** 31 - 1, 64, 'sha512')`,
    spool,
  );
  await app.ask('ok');
  void app.ask(`hold?token=${PLANTED}`, 'upload');
  await spool.holds('GET /hold');
  void app.ask('hash');
  await spool.holds('hash');
  expect(await spool.deaths()).toEqual([]);
  const before = Date.now();
  app.child.kill('SIGKILL');
  await app.ended;

  const [death, ...others] = await spool.deaths();
  expect([others, await spool.deaths()]).toEqual([[], []]);
  expect(death).toMatchObject({
    level: 'fatal',
    resource: { 'process.pid': app.child.pid },
    attributes: {
      'process.pid': app.child.pid,
      open_count: 2,
      open: [{ name: 'GET /hold', correlation_id: 'upload' }, { correlation_id: 'hash' }],
    },
  });
  expect(death.attributes['process.memory.usage']).toBeGreaterThan(
    death.attributes['heap.used_bytes'],
  );
  expect(Date.parse(death.attributes.last_alive)).toBeGreaterThan(before - 30_000);
  expect(JSON.stringify(death)).not.toContain(PLANTED);
});

it('reports a death also where the app names the spool after its first record', async () => {
  const spool = useSpool();
  const app = await startApp(
    `${API} getLogger('Start').info('starting');
    process.env.TELEMETRY_SPOOL_DIR = ${JSON.stringify(spool.spoolDir)};
    await beginWorkerScope('import', () => sleep(600_000));`,
  );
  await spool.holds('import');
  app.child.kill('SIGKILL');
  await app.ended;
  const deaths = await spool.deaths();
  expect(deaths.map(({ attributes }) => attributes.open[0].name)).toEqual(['import']);
});

it("redacts the names in a death's list", async () => {
  const spool = useSpool();
  const app = await startBlocker(
    `job() { void beginWorkerScope('import password=${PLANTED}', () => sleep(600_000)); }`,
    spool,
  );
  await app.ask('job');
  await spool.holds('import password');
  app.child.kill('SIGKILL');
  await app.ended;
  // The request that started it may have been open still.
  const { open } = (await spool.deaths())[0].attributes;
  expect(open.map(({ name }) => name).filter((name) => !name.startsWith('GET'))).toEqual([
    'import password=[REDACTED]',
  ]);
});

it.each([
  ['an exit', (app) => app.child.stdin.end()],
  ['SIGTERM to an idle process', (app) => app.child.kill('SIGTERM')],
  ['a crash', (app) => app.ask('crash')],
  ['a kill after shutdown()', (app) => app.ask('shutdown').then(() => app.child.kill('SIGKILL'))],
])('takes %s for no death', async (_end, end) => {
  const spool = useSpool();
  const app = await startBlocker(
    `crash() { throw new Error('no'); }, shutdown: () => telemetry.shutdown()`,
    spool,
  );
  await spool.holds('process.died');
  await end(app);
  await app.ended;
  expect(await spool.deaths()).toEqual([]);
});

describe('a heap that fills', () => {
  /**
   * It waits just past the mark, so that a slow machine has the time that a slower leak would give. It
   * counts what it keeps, since `heapUsed` includes garbage that may be gone by the next check.
   */
  const FILL = `const kept = [];
    const isFull = () => kept.length * 800_000 > 0.81 * 128 * 2 ** 20;
    const grow = () => kept.push(Array(100_000).fill(kept.length));`;

  it('is reported while the loop is blocked, and as a death at the next start', async () => {
    const spool = useSpool();
    const app = await startBlocker(
      `exportAll() { ${FILL} while (!isFull()) grow(); spin(); for (;;) grow(); }`,
      { flags: SMALL_HEAP, config: { ...spool.config, stalls: { blockedMs: 600_000 } } },
    );
    void app.ask('exportAll');
    const record = await until(() => app.events('process.heap_near_limit')[0]);
    expect(record).toMatchObject({
      correlationId: 'exportAll',
      attributes: {
        'heap.limit_bytes': 128 * 2 ** 20,
        open: [{ name: 'GET /exportAll', correlation_id: 'exportAll' }],
      },
    });
    await spool.holds('GET /exportAll');
    writeFileSync(join(app.folder, 'go'), '');
    await app.ended;
    expect(app.stderr).toContain('heap out of memory');
    expect(
      (await spool.deaths()).map(({ attributes }) => attributes.open[0].correlation_id),
    ).toEqual(['exportAll']);
  });

  it('is reported once with no spool and with stalls off, while the loop turns', async () => {
    const app = await startBlocker(
      `async leak() { ${FILL} while (!isFull()) { grow(); await sleep(1); } await ways.hold(); return kept; }`,
      { flags: SMALL_HEAP, config: { stalls: false } },
    );
    const leaking = app.ask('leak');
    await app.said('holding');
    await until(() => app.events('process.heap_near_limit').length > 0);
    await Promise.all([app.ask('ok'), leaking]);
    await app.stop();
    expect(
      app.events('process.heap_near_limit').map(({ attributes }) => attributes.open[0].name),
    ).toEqual(['GET /leak']);
  });
});

it.each(['soon', '10'])('refuses TELEMETRY_STALLS=%s, with the mend', async (value) => {
  const { code, stderr } = await runApp('', { env: { TELEMETRY_STALLS: value } });
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining(`TELEMETRY_STALLS is "${value}"; use off, or`),
  ]);
});
