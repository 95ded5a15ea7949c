import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { temporaryFolder, until } from '../support/app.js';
import { closedAddress, serve } from '../support/servers.js';
import { command, get, record, runViewer, send, span, startViewer } from '../support/viewer.js';

const printed = async (url, ...args) => (await command(url, ...args).ended).stdout;

const EXCEPTION = {
  'exception.type': 'RangeError',
  'exception.message': 'sold out',
  'exception.stacktrace': `RangeError: sold out
    at reserve (/app/stock.js:3:9)
    at next (/app/node_modules/router/index.js:291:5)
    at process.processTicksAndRejections (node:internal/process/task_queues:95:5)`,
};
const QUERY = { 'db.system.name': 'postgresql', 'db.query.text': 'SELECT 1' };
const ORDER = [
  span(1, { name: 'order', ms: 12, status: { code: 2 } }),
  span(1, { id: 2, parent: 1, at: 1, ms: 2, fields: QUERY }),
  record(1, 'No stock', { at: 5, severityNumber: 17, fields: { ...EXCEPTION, sku: 'tea' } }),
];

async function withOrder() {
  const url = await startViewer();
  await send(url, ORDER, 'shop');
  return url;
}

describe('story', () => {
  it('prints the waterfall, with library frames folded', async () => {
    const url = await withOrder();
    expect(await printed(url, 'story', 'story-1')).toBe(`order  FAILED
story story-1  2025-01-01 00:00:00  12.0 ms  2 spans  1 record
! [shop] RangeError: sold out

  +0.0 ms  [shop]  order  12.0 ms  FAILED
  +1.0 ms    [shop]  postgresql  SELECT 1  2.0 ms
  +5.0 ms    ERROR  No stock
                RangeError: sold out
                    at reserve (/app/stock.js:3:9)
                    … 2 library frames in router, node
`);
    expect(await printed(url, 'story', 'story-1', '--fields')).toContain('sku = tea');
    expect(JSON.parse(await printed(url, 'story', 'story-1', '--json'))).toEqual(
      await get(`${url}/api/correlations/story-1`),
    );
  });

  it('saves a file that another viewer opens as the same story, however often', async () => {
    const url = await withOrder();
    const file = join(temporaryFolder(), 'order.jsonl');
    await printed(url, 'story', 'story-1', '--save', file);
    expect(statSync(file).mode & 0o777).toBe(0o600);
    const other = await runViewer(['--open', file]);
    expect(other.stdout).toContain(`Story: ${other.url}/#story=story-1`);
    const headers = { 'content-type': 'application/jsonl' };
    await fetch(`${other.url}/page/open`, { method: 'POST', headers, body: readFileSync(file) });
    for (const path of ['api/correlations/story-1', 'api/errors']) {
      expect(await get(`${other.url}/${path}`)).toEqual(await get(`${url}/${path}`));
    }
    expect(await command(url, 'story', 'story-1', '--save', file).ended).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('already exists'),
    });
  });

  it('opens a saved story that an editor gave a byte-order mark', async () => {
    const saved = await fetch(`${await withOrder()}/page/story?id=story-1&format=otlp`);
    const folder = temporaryFolder({ 'order.jsonl': `\ufeff${await saved.text()}` });
    const url = await startViewer('--open', join(folder, 'order.jsonl'));
    expect(await get(`${url}/page/summary`)).toMatchObject({ spans: 2, records: 1 });
  });

  it('takes an ID as a person has it, and lists the stories that it may mean', async () => {
    const url = await startViewer();
    const [one, two] = ['5f0c2a1e', '5f0c9b77'].map(
      (start) => `${start}-2481-49e6-bf9c-975f72f9d309`,
    );
    const ids = [one, two, 'a+b/c=', 'Order-12'];
    await send(
      url,
      ids.map((id, n) => span(0xabc0 + n, { fields: { correlation_id: id } })),
    );
    expect(await printed(url, 'story', '5f0c2a1e')).toContain(`story ${one}`);
    expect(await command(url, 'story', '5F0C').ended).toMatchObject({
      code: 1,
      stderr: `telemetry: Several stories match: ${one}, ${two}\n`,
    });
    const traceId = 'abc1'.padStart(32, '0');
    for (const [typed, id] of [
      [one.toUpperCase(), one],
      [traceId.toUpperCase(), traceId],
      ['a+b/c=', 'a+b/c='],
      ['a%2Bb/c=', 'a+b/c='],
      ['order-12', 'Order-12'],
      ['Order-1', undefined],
    ]) {
      expect([typed, (await get(`${url}/page/story?id=${typed}`)).id]).toEqual([typed, id]);
    }
    for (const [typed, id] of [
      ['5F0C2A', one],
      ['a+b', 'a+b/c='],
      [traceId.toUpperCase(), two],
    ]) {
      expect((await get(`${url}/page/units?correlation=${typed}`)).rows).toMatchObject([
        { storyId: id },
      ]);
    }
  });

  it('keeps nothing of a file that is broken halfway, and names the line', async () => {
    const saved = await (
      await fetch(`${await withOrder()}/page/story?id=story-1&format=otlp`)
    ).text();
    const [url, file] = [await startViewer(), join(temporaryFolder(), 'cut.jsonl')];
    const body = saved.slice(0, -20);
    const headers = { 'content-type': 'application/jsonl' };
    expect((await fetch(`${url}/page/open`, { method: 'POST', headers, body })).status).toBe(400);
    expect(await get(`${url}/page/summary`)).toMatchObject({ spans: 0, services: [] });
    writeFileSync(file, body);
    expect(await command(await closedAddress(), 'view', '--open', file).ended).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`cannot open ${file}: This is no saved story: line 2`),
    });
  });
});

it('errors prints each group, with its frames and its latest story', async () => {
  const url = await withOrder();
  const groups = await get(`${url}/api/errors`);
  expect(await printed(url, 'errors')).toBe(`1×  RangeError: sold out
  [shop]  first 2025-01-01 00:00:00  last 2025-01-01 00:00:00  group ${groups[0].id}
  at reserve (/app/stock.js:3:9)
  1 route: order (1)
  latest story story-1

`);
  expect(JSON.parse(await printed(url, 'errors', '--json'))).toEqual(groups);
  expect(await printed(url, 'errors', '--service', 'other')).toBe('No errors.\n');
});

describe('tail', () => {
  it('prints the latest, then each new line once, also through a restart', async () => {
    const url = await closedAddress();
    const start = () => runViewer(['--port', new URL(url).port]);
    const viewer = await start();
    await send(url, ORDER, 'shop');
    const tail = command(url, 'tail');
    await tail.printed('FAILED');
    await send(url, [record(2, 'Second')]);
    await tail.printed('Second');
    viewer.child.kill();
    await until(() => tail.stderr.includes('has stopped; waiting for it'));
    await start();
    await send(url, [record(3, 'Third')]);
    await tail.printed('story-3\n');
    expect(
      tail.stdout,
    ).toBe(`00:00:00.005  [shop]  ERROR  No stock  RangeError: sold out  story story-1
00:00:00.012  [shop]  order  error  12.0 ms  FAILED  story story-1
00:00:00.000  [other]  INFO   Second  story story-2
00:00:00.000  [other]  INFO   Third  story story-3
`);
  });

  it('misses nothing of a burst that is larger than one answer, and filters it', async () => {
    const url = await withOrder();
    const tail = command(url, 'tail', '--json', '--level', 'warn');
    await tail.printed('No stock');
    const burst = Array.from({ length: 5_100 }, (_, n) => `line ${n}`);
    await send(url, [
      record(2, 'quiet'),
      ...burst.map((line) => record(2, line, { severityNumber: 13 })),
    ]);
    await until(() => tail.stdout.includes('line 5099') && tail.stdout.endsWith('\n'));
    expect(tail.lines.flatMap(({ message }) => message ?? [])).toEqual(['No stock', ...burst]);
  });
});

it('escapes control characters wherever they were logged', async () => {
  const url = await startViewer();
  const text = 'a\x1b]0;title\x07\x9b2J\r\x7f\u202eb';
  const keys = [text, 'exception.type', 'exception.message', 'db.query.text', 'db.namespace'];
  const fields = {
    ...Object.fromEntries(keys.map((key) => [key, text])),
    correlation_id: text,
    'exception.stacktrace': `${text}\n    at ${text.replace('\r', '')} (/app.js:1:1)`,
  };
  const status = { code: 2, message: text };
  const items = [span(1, { name: text, fields, status }), record(1, `${text}\nforged`, { fields })];
  await send(url, items, text);
  const tails = [command(url, 'tail'), command(url, 'tail', '--json')];
  await until(() => tails.every(({ stdout }) => stdout.split('\n').length === 3));
  const outputs = [
    await printed(url, 'story', text, '--json'),
    await printed(url, 'story', text, '--fields'),
    await printed(url, 'errors'),
    await printed(url, 'errors', '--json'),
    ...tails.map(({ stdout }) => stdout),
  ];
  for (const output of outputs) {
    expect(output).toContain('a\\u001b]0;title\\u0007\\u009b2J');
    expect(output.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
    expect(output).not.toMatch(/^forged/m);
  }
  expect(JSON.parse(outputs[0]).id).toBe(text);
});

it.each([
  [startViewer, ['story', 'unknown'], 1, 'Nothing with this ID has been received'],
  [startViewer, ['errors', '--since', 'lunch'], 1, 'since is "lunch"; use an age'],
  [closedAddress, ['tail'], 1, 'Start one with "telemetry view"'],
  [() => serve((_, response) => response.end()), ['errors'], 1, "is not this release's viewer"],
  [closedAddress, ['story'], 2, 'story needs a correlation ID'],
  [closedAddress, ['errors', '--db', 'a'], 2, 'errors does not take --db'],
  [closedAddress, ['view', '--max-mb', '0'], 2, '--max-mb is "0"'],
  [closedAddress, ['view', '--db', ''], 2, '--db is empty'],
])('explains what is wrong (%#)', async (address, args, code, message) => {
  expect(await command(await address(), ...args).ended).toMatchObject({
    code,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
});
