import { createHash } from 'node:crypto';
import {
  existsSync,
  readdirSync,
  readFileSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import {
  API,
  messagesOf,
  runApp,
  spoolFiles,
  startApp,
  temporaryFolder,
  until,
} from './support/app.js';
import { refuseWith, startCollector } from './support/collector.js';
import { PRINT } from './support/delivery.js';
import { closedAddress } from './support/servers.js';

const FIXTURE = readFileSync(new URL('fixtures/spool-v1.bin', import.meta.url));
const FIXTURE_NAME = '1797731906427-00000000-1-00000000-0.v1.spool';

const spoolIn = (folder, env = {}) => ({
  TELEMETRY_SPOOL_DIR: folder,
  TELEMETRY_CONSOLE: 'off',
  ...env,
});
const newSpool = () => join(temporaryFolder(), 'spool');
const down = async () => ({ url: await closedAddress() });

function spoolWith(bytes, name = FIXTURE_NAME) {
  const folder = temporaryFolder({ [name]: bytes });
  utimesSync(join(folder, name), 0, 0);
  return folder;
}

describe('the spool', () => {
  it('says that records are kept when there is no collector', async () => {
    const env = { TELEMETRY_SPOOL_DIR: newSpool() };
    const app = await runApp(`${API} log.info('one');`, { collector: await down(), env });
    expect(app.stderr).toMatch(/no collector .* wait in the spool\n$/);
  });

  it('has all that was older than a second at SIGKILL, redacted and private, for the next start', async () => {
    const folder = newSpool();
    const first = await startApp(
      // The promise holds once the export thread has started, which the flush waits for.
      `${API} await flush();
      for (let n = 0; n < 2000; n++) beginWorkerScope('job', () => log.info({ password: 'hunter2' }, 'line'));
      ${PRINT}('logged'); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);`,
      { collector: await down(), env: spoolIn(folder, { OTEL_SERVICE_NAME: 'first' }) },
    );
    await first.printed('logged');
    await sleep(1000);
    first.child.kill('SIGKILL');
    await first.ended;
    const files = readdirSync(folder).map((name) => join(folder, name));
    expect([folder, ...files].map((path) => statSync(path).mode & 0o777)).toEqual([
      0o700,
      ...files.map(() => 0o600),
    ]);
    expect(files.map((path) => readFileSync(path)).join()).not.toContain('hunter2');

    const next = await runApp('', { env: spoolIn(folder) });
    expect([next.records.length, next.spans.length, next.records[0].service]).toEqual([
      4000,
      2000,
      'first',
    ]);
    expect([readdirSync(folder), next.stderr]).toEqual([[], '']);
  });

  it('holds what the memory queue cannot', async () => {
    const collector = await startCollector({ answer: refuseWith(503) });
    const app = await startApp(
      `${API} for (let n = 0; n < 20_000; n++) log.info('a'); process.stdin.resume();`,
      {
        collector,
        env: spoolIn(newSpool()),
        config: { delivery: { queueBytes: 10_000 } },
      },
    );
    await until(() => app.stderr);
    collector.answer = () => false;
    app.child.stdin.end();
    expect((await app.ended).records).toHaveLength(20_000);
  });

  it.each(['http/protobuf', 'http/json'])(
    'reads the fixture of format 1, for %s',
    async (protocol) => {
      const app = await runApp('', {
        env: spoolIn(spoolWith(FIXTURE), { OTEL_EXPORTER_OTLP_PROTOCOL: protocol }),
      });
      expect(app.records).toMatchObject(
        ['one', 'two', 'three'].map((name) => ({
          service: 'fixture',
          category: 'App',
          level: 'warn',
          message: `Entry ${name}`,
          attributes: { Name: name },
        })),
      );
      expect(app.spans).toMatchObject([{ service: 'fixture', name: 'job', correlationId: 'abc' }]);
      expect(app.stderr).toBe('');
    },
  );

  it('reads the fixture of format 2, with its schema URL', async () => {
    const bytes = readFileSync(new URL('fixtures/spool-v2.bin', import.meta.url));
    const app = await runApp('', {
      env: spoolIn(spoolWith(bytes, FIXTURE_NAME.replace('v1', 'v2')), {
        OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
      }),
    });
    const traces = app.collector.requests.find(({ path }) => path === '/v1/traces');
    expect([
      messagesOf(app.records),
      JSON.parse(traces.body).resourceSpans[0].scopeSpans,
    ]).toMatchObject([
      ['Entry one'],
      [
        {
          scope: { name: 'app', version: '2.0' },
          schemaUrl: 'https://example.com/1.0',
          spans: [{ name: 'work' }],
        },
      ],
    ]);
  });

  it('takes over a format 1 file of this host at once, if its process has ended, and not before', async () => {
    const host = createHash('sha256').update(hostname()).digest('hex').slice(0, 8);
    const nameOf = (pid) =>
      FIXTURE_NAME.replace('00000000-1-00000000', `${host}-${pid}-${String(pid).padStart(8, '0')}`);
    const ended = (await runApp('', { flags: [] })).child.pid;
    const folder = temporaryFolder({ [nameOf(ended)]: FIXTURE, [nameOf(process.pid)]: FIXTURE });
    const app = await runApp('', { env: spoolIn(folder) });
    expect([app.records.length, readdirSync(folder)]).toEqual([3, [nameOf(process.pid)]]);
  });

  const flipped = (at) =>
    Buffer.from(FIXTURE.map((byte, index) => (index === at ? byte ^ 0x40 : byte)));
  const second = FIXTURE.indexOf('\x89TSPOOL', 1, 'latin1');

  it.each([
    ['a flipped bit', flipped(FIXTURE.indexOf('Entry two'))],
    ['a wrong size', flipped(second + 22)],
    [
      'a torn write',
      Buffer.concat([
        FIXTURE.subarray(0, second + 40),
        FIXTURE.subarray(FIXTURE.indexOf('\x89TSPOOL', second + 1, 'latin1')),
      ]),
    ],
  ])('loses only the entry with %s', async (_damage, bytes) => {
    const folder = spoolWith(bytes);
    const app = await runApp('', { env: spoolIn(folder) });
    expect([messagesOf(app.records), app.spans.length, readdirSync(folder)]).toEqual([
      ['Entry one', 'Entry three'],
      1,
      [],
    ]);
    expect(app.stderr).toMatch(/has 1 torn or corrupt entries; its other 3 are delivered\n$/);
  });

  it("leaves a later format's files, and other files, alone", async () => {
    const names = [FIXTURE_NAME.replace('v1', 'v3'), 'notes.txt'];
    const folder = temporaryFolder(Object.fromEntries(names.map((name) => [name, 'x'])));
    utimesSync(join(folder, names[0]), 0, 0);
    await runApp('', { env: spoolIn(folder) });
    expect(readdirSync(folder)).toEqual(names);
  });

  it('is shared: each dead process is taken over once, and a live one not at all', async () => {
    const env = spoolIn(newSpool());
    const collector = await down();
    const live = await startApp(
      `${API} log.info('live'); await flush(); ${PRINT}('spooled'); process.stdin.resume();`,
      { collector, env },
    );
    await live.printed('spooled');
    // Paused, or on a slow machine it would take the others' files over itself.
    live.child.kill('SIGSTOP');
    await Promise.all(
      ['a', 'b', 'c'].map((name) => runApp(`${API} log.info('${name}');`, { collector, env })),
    );
    const heirs = await Promise.all([1, 2, 3].map(() => runApp('', { env })));
    expect(messagesOf(heirs.flatMap(({ records }) => records)).sort()).toEqual(['a', 'b', 'c']);
  });

  it('stays under its cap, and keeps the rest in memory with one warning', async () => {
    const folder = newSpool();
    const collector = await startCollector({ answer: refuseWith(503) });
    const app = await startApp(
      `${API} for (let n = 0; n < 20_000; n++) log.info('a'); process.stdin.resume();`,
      {
        collector,
        env: spoolIn(folder),
        config: { delivery: { spoolBytes: 600_000 } },
      },
    );
    await until(() => app.stderr.includes('retrying'));
    const size = spoolFiles(folder).reduce((sum, path) => sum + statSync(path).size, 0);
    expect([size > 0, size <= 600_000]).toEqual([true, true]);
    collector.answer = () => false;
    app.child.stdin.end();
    expect((await app.ended).records).toHaveLength(20_000);
    expect(app.stderr.match(/cannot use the spool/g)).toHaveLength(1);
  });

  it('falls back to memory with one warning if it cannot be written', async () => {
    // A file in the folder's place refuses even root, as a read-only disk does.
    const blocked = join(temporaryFolder(), 'file');
    writeFileSync(blocked, '');
    const app = await runApp(`${API} for (const n of [1, 2]) { log.info('a'); await flush(); }`, {
      env: spoolIn(join(blocked, 'spool')),
    });
    expect([app.code, app.records.length, existsSync(join(blocked, 'spool'))]).toEqual([
      0,
      2,
      false,
    ]);
    expect(app.stderr).toMatch(
      /^\[telemetry\] cannot use the spool \S+, so records wait in memory only: ENOTDIR[^\n]*\n$/,
    );
  });
});
