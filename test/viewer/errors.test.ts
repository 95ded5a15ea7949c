import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../support/app.js';
import {
  command,
  FAILED,
  failure,
  get,
  record,
  send,
  span,
  startViewer,
  thrown,
} from '../support/viewer.js';

const printed = async (url, ...args) => (await command(url, ...args).ended).stdout;
const counts = async (url, query = '') =>
  (await get(`${url}/api/errors?${query}`)).map(({ count, message }) => `${count} ${message}`);
const stories = async (url, query) =>
  (await get(`${url}/page/units?sort=oldest&${query}`)).rows
    .map(({ storyId }) => storyId.at(-1))
    .join('');

it("groups by the sender's fingerprint, whatever the texts say", async () => {
  const url = await startViewer();
  const marked = (n, message, id) =>
    failure(n, message, { at: n, fields: { 'error.fingerprint': id } });
  await send(url, [marked(1, 'cold', 'aa'), marked(2, 'gone', 'aa'), marked(3, 'gone', 'bb')]);
  expect(await get(`${url}/api/errors`)).toMatchObject([
    { id: 'aa', count: 2 },
    { id: 'bb', count: 1 },
  ]);
});

it.each([1, 200])(
  'revises what came of an error as a trace of %i lines arrives',
  async (length) => {
    const url = await startViewer();
    const effects = async () =>
      (await get(`${url}/api/errors`)).map(({ count, effect }) => [count, effect]);
    const steps = Array.from({ length }, () => record(1, 'step'));
    await send(url, [...steps, failure(1, 'gone', { id: 3, parent: 2, kind: 2 })], 'stock');
    expect(await effects()).toEqual([[1, 'failed']]);
    await send(url, [span(1, { id: 2, parent: 1, ...FAILED })]);
    await send(url, [span(1)]);
    expect(await effects()).toEqual([[1, 'handled']]);
  },
);

it('tells the routes, users and releases that a fault touched, and filters by them', async () => {
  const url = await startViewer();
  const release = (version, commit) => ({
    'service.name': 'shop',
    'service.version': version,
    'vcs.ref.head.revision': commit.repeat(40),
  });
  const by = (user, at, name = 'pay') => ({ at, name, fields: { 'user.id': user } });
  await send(
    url,
    [failure(1, 'gone', by(7, 1)), failure(2, 'mended', by(77, 2))],
    release('1.9.0', 'a'),
  );
  expect((await get(`${url}/api/errors`)).map(({ isNew }) => isNew)).toEqual([false, false]);
  await send(
    url,
    [
      failure(3, 'gone', by(7, 3)),
      failure(4, 'gone', by('u8', 4, 'refund')),
      span(5, by('u8', 5)),
      record(5, 'No cache', { at: 5, severityNumber: 13, fields: thrown('cold') }),
      failure(6, 'fresh', by('u8', 6)),
    ],
    release('1.10.0', 'b'),
  );
  const [old, latest] = ['1.9.0@aaaaaaa', '1.10.0@bbbbbbb'];
  expect(await get(`${url}/api/errors`)).toMatchObject([
    {
      message: 'gone',
      isNew: false,
      routes: { total: 2, top: [{ service: 'shop', route: 'pay', count: 2 }, { route: 'refund' }] },
      users: {
        total: 2,
        top: [
          { id: '7', count: 2 },
          { id: 'u8', count: 1 },
        ],
      },
      releases: {
        total: 2,
        top: [
          { release: latest, count: 2 },
          { release: old, count: 1 },
        ],
      },
    },
    { message: 'fresh', isNew: true },
    { message: 'mended', isNew: false },
    { message: 'cold', effect: 'handled', handled: 1, users: { top: [{ id: 'u8' }] } },
  ]);
  expect((await get(`${url}/page/summary`)).releases).toEqual([latest, old]);
  for (const name of [old, '1.9.0', 'aaaaaaa', 'a'.repeat(40)]) {
    expect(await counts(url, `release=${name}`)).toEqual(['1 mended', '1 gone']);
    expect(await stories(url, `release=${name}`)).toBe('12');
  }
  expect(await get(`${url}/api/errors?release=1.10.0&text=gone`)).toMatchObject([{ isNew: false }]);
  expect([await counts(url, 'user=7'), await stories(url, 'user=7')]).toEqual([['2 gone'], '13']);
  const logs = async (query) => (await get(`${url}/page/records?traced&${query}`)).rows.length;
  expect(
    await Promise.all(['user=u8', 'user=7', 'release=1.10.0', 'release=1.9.0'].map(logs)),
  ).toEqual([1, 0, 1, 0]);

  const text = await printed(url, 'errors', '--user', 'u8', '--release', '1.10.0');
  expect(text).toContain('1×  Error: fresh  (new in the latest release)\n');
  expect(text).toContain('1×  Error: cold  (handled)');
  expect(text).toContain(`  1 route: refund (1)\n  1 user: u8 (1)\n  1 release: ${latest} (1)\n`);
});

it('finds the errors of the stories that a service or a field took part in', async () => {
  const url = await startViewer();
  await send(
    url,
    [span(1, { ...FAILED, fields: { 'order.id': 7 } }), span(1, { id: 2, parent: 1, ...FAILED })],
    'gateway',
  );
  // One knows no correlation ID, and the next is in a trace of its own.
  await send(
    url,
    [
      failure(1, 'gone', { id: 3, parent: 2, kind: 2, fields: { correlation_id: '' } }),
      failure(2, 'late', { at: 1, fields: { correlation_id: 'story-1' } }),
      failure(3, 'unrelated'),
    ],
    'orders',
  );
  expect(await counts(url, 'service=gateway')).toEqual(['1 late', '1 gone']);
  expect(await counts(url, 'field=order.id=7')).toEqual(['1 late', '1 gone']);
  expect(await counts(url, 'field=order.id=8')).toEqual([]);
  expect(await counts(url, 'service=orders')).toHaveLength(3);
});

it('takes failure and success as a status of any kind of work', async () => {
  const url = await startViewer();
  const request = (n, status, more) =>
    span(n, { at: n, fields: { 'http.response.status_code': status }, ...more });
  const job = span(4, { at: 4, ...FAILED, fields: { 'job.outcome': 'failure' } });
  await send(url, [request(1, 200), request(2, 404), request(3, 500, FAILED), job]);
  expect([await stories(url, 'status=failure'), await stories(url, 'status=success')]).toEqual([
    '34',
    '1',
  ]);
});

it('names and times a story that was not sampled by its closing record', async () => {
  const url = await startViewer();
  const fields = { 'job.name': 'export', duration_ms: 250 };
  await send(url, [record(1, 'Job done', { at: 750, eventName: 'job', fields })]);
  expect(await printed(url, 'story', 'story-1')).toMatch(
    /^export\nstory story-1 {2}2025-01-01 00:00:00 {2}250 ms/,
  );
});

it('shows a block, a full heap and a death on their stories, and among the errors', async () => {
  const url = await startViewer();
  const open = [1, 2].map((n) => ({
    name: `GET /report/${'ab'[n - 1]}`,
    correlation_id: `story-${n}`,
  }));
  const ofProcess = (eventName, message, at) =>
    record(0, message, { eventName, at, spanId: '', fields: { correlation_id: '', open } });
  const blocked = (n, duration_ms) =>
    record(n, 'Blocked', {
      eventName: 'process.blocked',
      at: n,
      fields: { duration_ms, 'code.stacktrace': `    at render (/app/report.js:${n}:1)` },
    });
  await send(url, [
    span(3),
    blocked(3, 1_500),
    blocked(1, 2_000),
    ofProcess('process.heap_near_limit', 'The heap is at 95%', 5),
    ofProcess('process.died', 'Process 41 died', 3_600_000),
  ]);
  expect(await get(`${url}/api/errors`)).toMatchObject([
    {
      type: 'Process died',
      effect: 'failed',
      count: 1,
      storyId: 'story-1',
      open: [{}, { storyId: 'story-2' }],
    },
    {
      type: 'Event loop blocked',
      effect: 'warning',
      count: 2,
      frames: ['render (/app/report.js:3:1)'],
    },
    { type: 'Heap near its limit', effect: 'warning', routes: { total: 2 } },
  ]);
  expect(await printed(url, 'story', 'story-3')).toMatch(
    /^work\n.*\n! \[other\] Event loop blocked: 1.50 s {2}\(warning\)\n.*at render/s,
  );
  // Nothing of this one had been sent when its process died.
  expect(await get(`${url}/api/correlations/story-2`)).toMatchObject({
    name: 'GET /report/b',
    failed: true,
    durationMs: 0,
    failures: [{ type: 'Process died' }, { type: 'Heap near its limit' }],
  });
  const body = await (await fetch(`${url}/page/story?id=story-2&format=otlp`)).text();
  const other = await startViewer();
  await fetch(`${other}/page/open`, {
    method: 'POST',
    headers: { 'content-type': 'application/jsonl' },
    body,
  });
  expect(await get(`${other}/api/correlations/story-2`)).toEqual(
    await get(`${url}/api/correlations/story-2`),
  );
});

it("shows a wait for the pool, and a model's call with its tokens and tools", async () => {
  const url = await startViewer();
  const query = (id, text, wait) =>
    span(1, {
      id,
      parent: 1,
      fields: { 'db.query.text': text, 'db.client.connection.wait_ms': wait },
    });
  const model = (id, fields) =>
    span(1, {
      id,
      parent: 1,
      fields: Object.fromEntries(
        Object.entries(fields).map(([key, value]) => [`gen_ai.${key}`, value]),
      ),
    });
  const chat = { 'operation.name': 'chat', 'provider.name': 'openai', 'request.model': 'gpt-4o' };
  await send(url, [
    span(1),
    query(2, 'SELECT 1', 40),
    query(3, 'SELECT 2', 200),
    model(4, {
      ...chat,
      'usage.input_tokens': 1_200,
      'usage.output_tokens': 85,
      'output.messages': [{ parts: [{ type: 'text' }, { type: 'tool_call', name: 'weather' }] }],
    }),
    model(5, { 'operation.name': 'execute_tool', 'tool.name': 'weather' }),
    model(6, { ...chat, 'tool.definitions': '[{"name":"weather"},{"name":"clock"}]' }),
    model(7, { ...chat, 'tool.definitions': '[{"name":"wea' }),
  ]);
  const text = await printed(url, 'story', 'story-1');
  expect(text).toContain(
    '! [other] 2 calls waited 240 ms for a connection from the pool: SELECT 2\n',
  );
  expect(text.match(/(?:openai|gen_ai) .*(?= {2}1.0 ms)/g)).toEqual([
    'openai  chat gpt-4o  1,200 input tokens, 85 output tokens, calls weather',
    'gen_ai  execute_tool weather',
    'openai  chat gpt-4o  may call weather, clock',
    'openai  chat gpt-4o',
  ]);
});

it("reads what Python's SDK sent", async () => {
  const url = await startViewer();
  for (const signal of ['logs', 'traces']) {
    await fetch(`${url}/v1/${signal}`, {
      method: 'POST',
      headers: { 'content-type': 'application/x-protobuf', 'content-encoding': 'gzip' },
      body: readFileSync(join(ROOT, `test/fixtures/python-sdk/${signal}.pb.gz`)),
    });
  }
  const groups = await get(`${url}/api/errors`);
  expect(groups).toMatchObject([
    {
      count: 3,
      effect: 'failed',
      message: 'no such table: prices',
      thrownAs: 'RuntimeError: no price for item 9',
      frames: [expect.stringMatching(/^query \(.*app.py:34\)$/), expect.stringMatching(/^price /)],
      routes: { top: [{ service: 'prices', route: 'GET /prices/<int:item>', count: 3 }] },
      users: { total: 2 },
      releases: { top: [{ release: '2.1.0' }] },
    },
    { count: 1, effect: 'failed', type: 'ZeroDivisionError' },
    { count: 2, effect: 'handled', message: 'no such table: discounts' },
  ]);
  expect(await printed(url, 'story', groups[1].storyId)).toMatch(
    /^GET \/shares\/<int:people> {2}FAILED\n.* 2 spans {2}2 records\n! \[prices\] ZeroDivisionError: division by zero\n.*discounts {2}\(handled\).*library frames in flask/s,
  );
});
