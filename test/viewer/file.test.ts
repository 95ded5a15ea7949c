import { readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import sqlite from 'node-sqlite3-wasm';
import { describe, expect, it } from 'vitest';
import { ROOT, runApp, startNode, temporaryFolder, until } from '../support/app.js';
import { CLI, get, post, record, runViewer, send, span, startViewer } from '../support/viewer.js';

const [FORMAT_1, FORMAT_2] = [1, 2].map((format) =>
  gunzipSync(readFileSync(join(ROOT, `test/fixtures/viewer-v${format}.db.gz`))),
);

const newFile = () => join(temporaryFolder(), 'stories.db');
const stop = (viewer, signal) => viewer.child.kill(signal) && viewer.ended;
const refusal = (file) =>
  startNode([CLI, 'view', '--port', '0', '--db', file], { cwd: ROOT }).ended;

function query(file, sql) {
  const db = new sqlite.Database(file);
  db.exec('PRAGMA locking_mode = EXCLUSIVE');
  const rows = db.all(sql);
  db.close();
  return rows;
}

describe('with --db', () => {
  it.each(['SIGINT', 'SIGTERM', 'SIGKILL'])('stories outlast %s', async (signal) => {
    const file = join(temporaryFolder(), 'new folder/stories.db');
    const first = await runViewer(['--db', file]);
    await send(first.url, [
      span(1, { status: { code: 2 } }),
      record(1, 'Lost', { severityNumber: 17 }),
    ]);
    const answers = (url) =>
      Promise.all(
        ['api/correlations/story-1', 'api/errors', 'page/units?text=lost'].map((path) =>
          get(`${url}/${path}`),
        ),
      );
    const before = await answers(first.url);
    expect(before).toMatchObject([{ failed: true }, [{ count: 1 }], { rows: [{ name: 'work' }] }]);
    expect((await stop(first, signal)).signal).toBe(signal);

    const second = await runViewer(['--db', file]);
    expect(await answers(second.url)).toEqual(before);
    await stop(second, 'SIGTERM');
    expect(readdirSync(join(file, '..'))).toEqual(['stories.db']);
  });

  it('has each batch that was acknowledged, and no part of one, after a kill under load', async () => {
    const file = newFile();
    const viewer = await runViewer(['--db', file]);
    const batch = Array.from({ length: 500 }, (_, n) => record(n + 1, 'x'.repeat(2_000)));
    let acknowledged = 0;
    const sending = (async () => {
      while ((await post(viewer.url, 'logs', batch))[0] === 200) {
        acknowledged++;
      }
    })().catch(() => {});
    await until(() => acknowledged >= 10);
    await Promise.all([stop(viewer, 'SIGKILL'), sending]);

    const again = await runViewer(['--db', file]);
    const { records } = await get(`${again.url}/page/summary`);
    expect([acknowledged, acknowledged + 1]).toContain(records / 500);
    await stop(again, 'SIGTERM');
    expect(query(file, 'PRAGMA integrity_check')).toEqual([{ integrity_check: 'ok' }]);
  });

  it('lets only its owner read the file and its log, also one that was open to all', async () => {
    const folder = temporaryFolder();
    writeFileSync(join(folder, 'old.db'), FORMAT_1, { mode: 0o644 });
    const names = ['new.db', 'old.db'];
    for (const name of names) {
      await send(await startViewer('--db', join(folder, name)), [span(9)]);
    }
    const modeOf = (name) => statSync(join(folder, name)).mode & 0o777;
    expect(names.flatMap((name) => [name, `${name}-wal`]).map(modeOf)).toEqual(
      Array(4).fill(0o600),
    );
  });

  it('stays under --max-mb, also when that is lowered', async () => {
    const file = newFile();
    const first = await runViewer(['--db', file, '--max-mb', '2']);
    for (let story = 1; story <= 30; story++) {
      await send(first.url, [span(story), record(story, 'x'.repeat(100_000))]);
    }
    await stop(first, 'SIGTERM');
    expect(statSync(file).size).toBeLessThanOrEqual(2 << 20);
    expect(statSync(file).size).toBeGreaterThan(1 << 20);

    const second = await runViewer(['--db', file, '--max-mb', '1']);
    const statusOf = async (id) => (await fetch(`${second.url}/api/correlations/${id}`)).status;
    expect([await statusOf('story-1'), await statusOf('story-30')]).toEqual([404, 200]);
    await stop(second, 'SIGTERM');
    expect(statSync(file).size).toBeLessThanOrEqual(1 << 20);
  });

  it.each([
    [1, FORMAT_1],
    [2, FORMAT_2],
  ])('opens the committed file of format %i, and adds to it', async (_format, db) => {
    const url = await startViewer('--db', join(temporaryFolder({ db }), 'db'));
    expect(await get(`${url}/api/correlations/order-1`)).toMatchObject({
      failed: true,
      services: ['shop'],
      findings: [
        { kind: 'repeated-call', count: 5, subject: 'SELECT price FROM items WHERE id = $1' },
      ],
      spans: [
        {
          name: 'POST /orders',
          start: Date.UTC(2025, 0, 1),
          durationMs: 40,
          traceState: 'ot=th:8',
          events: [{ name: 'paid', attributes: { cents: 250 } }],
          records: [{ level: 'error', message: 'Crème brûlée is sold out' }],
        },
        ...Array(5).fill({ depth: 1, kind: 'client' }),
      ],
    });
    for (const search of ['text=BRÛLÉE', 'text=sol', 'field=order.id=7']) {
      expect((await get(`${url}/page/units?${search}`)).rows).toMatchObject([{ status: '500' }]);
    }
    expect((await get(`${url}/page/routes`)).rows).toMatchObject([{ count: 2, received: 1 }]);
    expect((await get(`${url}/page/records`)).rows).toMatchObject([{ message: 'Listening' }]);

    const fields = {
      'exception.type': 'RangeError',
      'exception.stacktrace': 'RangeError: sold out\n    at reserve (/app/stock.js:3:9)',
    };
    await send(url, [record(2, 'Again', { fields })]);
    expect(await get(`${url}/api/errors`)).toMatchObject([{ type: 'RangeError', count: 2 }]);
  });

  it('writes the schema of the committed file, or else needs a new format', async () => {
    const [file, fixture] = [newFile(), join(temporaryFolder({ db: FORMAT_2 }), 'db')];
    await stop(await runViewer(['--db', file]), 'SIGTERM');
    const schema = 'SELECT sql, user_version FROM sqlite_schema, pragma_user_version ORDER BY name';
    expect(query(file, schema)).toEqual(query(fixture, schema));
  });

  it('migrates format 1 with every item, and says so in the header at once', async () => {
    const [file, old, current] = [FORMAT_1, FORMAT_1, FORMAT_2].map((db) =>
      join(temporaryFolder({ db }), 'db'),
    );
    await stop(await runViewer(['--db', file]), 'SIGKILL');
    expect(readFileSync(file).readUInt32BE(60)).toBe(2);
    await stop(await runViewer(['--db', file]), 'SIGTERM');
    for (const table of ['items', 'resources', 'strands', 'units', 'totals']) {
      expect(query(file, `SELECT * FROM ${table}`)).toEqual(query(old, `SELECT * FROM ${table}`));
    }
    const schema = 'SELECT sql FROM sqlite_schema ORDER BY name';
    expect(query(file, schema)).toEqual(query(current, schema));
  });

  it('regroups errors whose fingerprints another release worked out', async () => {
    const file = join(temporaryFolder({ db: FORMAT_2 }), 'db');
    query(file, "UPDATE failures SET cause = 'earlier'");
    expect(await get(`${await startViewer('--db', file)}/api/errors`)).toMatchObject([
      { id: expect.stringMatching(/^[\da-f]{16}$/), count: 1 },
    ]);
  });

  it.each(['notes/stories.db', 'notes/deeper/stories.db'])(
    'says that %s is below a file',
    async (path) => {
      const folder = temporaryFolder({ notes: '' });
      expect((await refusal(join(folder, path))).stderr).toBe(
        `telemetry: cannot use ${join(folder, path)}: ${join(folder, 'notes')} is not a folder. Choose another with --db.\n`,
      );
    },
  );

  const changed = (change) => (file) => {
    const bytes = Buffer.from(FORMAT_1);
    change(bytes);
    writeFileSync(file, bytes);
  };

  it.each([
    ['text', (file) => writeFileSync(file, 'notes'), "it is not a viewer's database"],
    ['foreign', (file) => query(file, 'CREATE TABLE a (b)'), "another program's SQLite database"],
    ['newer', changed((bytes) => bytes.writeUInt32BE(3, 60)), 'format 3, from a newer release'],
    ['damaged', changed((bytes) => bytes.fill(7, 100)), 'malformed'],
    ['cut off', (file) => writeFileSync(file, FORMAT_1.subarray(0, 20_000)), 'malformed'],
  ])('leaves a file that is %s untouched, and says why', async (_kind, make, reason) => {
    const file = newFile();
    make(file);
    const state = () => {
      const { mode, mtimeMs } = statSync(file);
      return [mode, mtimeMs, readFileSync(file, 'base64'), readdirSync(join(file, '..'))];
    };
    const before = state();
    const { code, stderr } = await refusal(file);
    expect([code, stderr]).toEqual([1, expect.stringContaining(`cannot use ${file}: `)]);
    expect(stderr).toContain(reason);
    expect(state()).toEqual(before);
  });

  it('refuses a file that another viewer has, also through a link', async () => {
    const [file, link] = [newFile(), newFile()];
    const first = await runViewer(['--db', file]);
    symlinkSync(file, link);
    await send(first.url, [span(1)]);
    const contents = () => [file, `${file}-wal`].map((name) => readFileSync(name, 'base64'));
    const before = contents();
    for (const name of [file, link]) {
      expect(await refusal(name)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining(`in use by another viewer, process ${first.child.pid}`),
      });
    }
    expect(contents()).toEqual(before);
    await send(first.url, [span(2)]);
    expect(await get(`${first.url}/page/summary`)).toMatchObject({ spans: 2 });
  });
});

it('leaves nothing behind without --db, even when it is killed', async () => {
  const folder = temporaryFolder();
  for (const signal of ['SIGTERM', 'SIGKILL']) {
    const viewer = await runViewer([], { TMPDIR: folder });
    await send(viewer.url, [span(1)]);
    expect(await stop(viewer, signal)).toMatchObject({ signal, stderr: '' });
  }
  expect(readdirSync(folder)).toEqual([]);
});

it('is not loaded by an app', async () => {
  const { stdout } = await runApp('console.log(Object.keys(require.cache).join())', {
    entry: 'app.cjs',
  });
  expect(stdout).toContain('core.cjs');
  expect(stdout).not.toMatch(/sqlite|cli\.cjs|mcp\.cjs/);
});
