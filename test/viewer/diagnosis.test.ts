import { describe, expect, it } from 'vitest';
import { API, runApp } from '../support/app.js';
import { EPOCH, FAILED, get, record, send, span, startViewer } from '../support/viewer.js';

/** Runs an Express app, which calls itself through `visit`. */
async function runShop(url, routes, visits, options = {}) {
  const app = await runApp(
    `${API} import express from 'express';
    const app = express();
    ${routes}
    app.use((error, request, response, next) => response.sendStatus(500));
    const server = app.listen(0, '127.0.0.1');
    await new Promise((done) => server.on('listening', done));
    const visit = (path, headers) => fetch('http://127.0.0.1:' + server.address().port + path, { headers }).then(async (answer) => (await answer.text(), answer));
    ${visits}
    server.close();`,
    { collector: { url }, ...options, env: { TELEMETRY_CONSOLE: 'off', ...options.env } },
  );
  expect([app.code, app.stderr]).toEqual([0, '']);
}

describe('errors', () => {
  it('makes one group of 400 failures of one cause, and counts each once', async () => {
    const url = await startViewer();
    await runShop(
      url,
      `function reserve(id) { throw new RangeError('item ' + id + ' is sold out'); }
      function price(id) { throw new RangeError('item ' + id + ' is sold out'); }
      app.get('/stock/:id', ({ params }) => telemetry.withSpan('look', () => reserve(params.id)));
      app.get('/price/:id', ({ params }) => {
        try { price(params.id); } catch (error) { log.error(error, 'No price'); throw error; }
      });`,
      `for (let n = 0; n < 400; n++) await visit('/stock/' + n, { 'x-correlation-id': 'stock-' + n });
      for (let n = 0; n < 3; n++) await visit('/price/' + n);`,
    );
    const groups = await get(`${url}/api/errors`);
    expect(groups).toMatchObject([
      { count: 400, type: 'RangeError', message: 'item 399 is sold out', storyId: 'stock-399' },
      { count: 3, type: 'RangeError', services: ['test-app'] },
    ]);
    expect(groups.map(({ frames }) => frames[0].split(' ')[0])).toEqual(['reserve', 'price']);
    expect(groups[0].frames.join()).not.toMatch(/core\.cjs|node_modules/);
    expect(groups[0].first).toBeLessThan(groups[0].last);
    const { rows } = await get(`${url}/page/units?error=${groups[1].id}&route=GET /price/:id`);
    expect(rows).toHaveLength(3);
    const types = async (query) =>
      (await get(`${url}/api/errors?${query}`)).map(({ count }) => count);
    expect([await types('sort=newest'), await types('sort=oldest')]).toEqual([
      [3, 400],
      [400, 3],
    ]);
    expect(await types('text=item 7 is')).toEqual([1]);
  });

  it('keeps in one group what a job throws before and after its first await', async () => {
    const url = await startViewer();
    await runShop(
      url,
      `async function settle(n) { if (n > 0) await sleep(1); throw new Error('invoice ' + n + ' is void'); }`,
      `for (let n = 0; n < 20; n++) await beginWorkerScope('bill', () => settle(n)).catch(() => {});`,
    );
    expect(await get(`${url}/api/errors`)).toMatchObject([
      { count: 20, routes: { top: [{ route: 'bill', count: 20 }] } },
    ]);
  });

  it('counts once a timeout that fetch gives a new stack', async () => {
    const url = await startViewer();
    await runShop(
      url,
      `const silent = (await import('node:net')).createServer((socket) => socket.unref()).listen(0, '127.0.0.1').unref();
      app.get('/quote', async () => { await fetch('http://127.0.0.1:' + silent.address().port, { signal: AbortSignal.timeout(300) }); });`,
      `await visit('/quote');`,
    );
    expect(await get(`${url}/api/errors`)).toMatchObject([
      { count: 1, type: 'TimeoutError', effect: 'failed' },
    ]);
  });

  it('groups what has no stack by the shape of its message, or by status and route', async () => {
    const url = await startViewer();
    const http = { 'http.request.method': 'GET', 'http.response.status_code': 503 };
    await send(url, [
      ...[1, 2, 3].map((n) => record(n, `User "u${n}" owes ${n}`, { severityNumber: 17, at: n })),
      record(4, 'The disk is full', { severityNumber: 21 }),
      record(4, 'Only a warning', { severityNumber: 13 }),
      ...[5, 6].map((n) =>
        span(n, { ...FAILED, at: n, fields: { ...http, 'url.path': `/a/${n}` } }),
      ),
    ]);
    expect(await get(`${url}/api/errors`)).toMatchObject([
      { count: 3, message: 'User "u3" owes 3', first: EPOCH + 1, last: EPOCH + 3 },
      { count: 2, type: 'HTTP 503', message: 'GET /a/?' },
      { count: 1, message: 'The disk is full' },
    ]);
  });
});

describe.each([
  ['that is sampled', {}],
  ['that is not sampled', { env: { OTEL_TRACES_SAMPLER: 'always_off' } }],
  ['whose records are folded', { config: { fold: true } }],
])('a story %s', (_kind, options) => {
  it('is headed by what ended it, and lasts as long as its request', async () => {
    const url = await startViewer();
    await runShop(
      url,
      `let tries = 0;
      app.get('/limited', (request, response) => response.sendStatus(++tries === 1 ? 429 : 200));
      app.get('/retry', async (request, response) => { while (!(await visit('/limited')).ok); response.end(); });
      app.get('/twice', async () => {
        log.error(new RangeError('the cache is cold'), 'Going on without it');
        await sleep(20);
        throw new Error('no receipt', { cause: new TypeError('the total is missing') });
      });`,
      `for (const name of ['retry', 'twice']) await visit('/' + name, { 'x-correlation-id': name });`,
      options,
    );
    expect(await get(`${url}/api/correlations/retry`)).toMatchObject({
      failed: false,
      failures: [{ effect: 'handled', message: expect.stringContaining('/limited') }],
    });
    const story = await get(`${url}/api/correlations/twice`);
    expect(story).toMatchObject({
      failed: true,
      failures: [
        {
          effect: 'failed',
          count: 1,
          message: 'the total is missing',
          thrownAs: 'Error: no receipt',
        },
        { effect: 'handled', count: 1, message: 'the cache is cold' },
      ],
    });
    const [request] = (await get(`${url}/page/units?route=GET /twice`)).rows;
    expect(request.durationMs).toBeGreaterThan(10);
    expect(story.durationMs).toBeGreaterThanOrEqual(request.durationMs);
    expect((await get(`${url}/api/errors?failed`)).map(({ type }) => type)).toEqual(['TypeError']);
  });
});

describe('routes and jobs', () => {
  it('gives count, failure rate, median, p95, a chart and the slowest', async () => {
    const url = await startViewer();
    const requests = Array.from({ length: 100 }, (_, n) =>
      span(n + 1, { at: n * 1_000, ms: ((n * 37) % 100) + 1, ...(n >= 96 && FAILED) }),
    );
    await send(url, [...requests, span(200, { name: 'mail', kind: 5, ms: 500 })]);
    const { rows } = await get(`${url}/page/routes`);
    expect(rows).toMatchObject([
      {
        route: 'work',
        count: 100,
        failureRate: 0.04,
        medianMs: 50,
        p95Ms: 95,
        slowest: { storyId: 'story-28', durationMs: 100 },
      },
      { route: 'mail', count: 1, medianMs: 500 },
    ]);
    const { chart } = rows[0];
    expect(chart.reduce((sum, { count }) => sum + count, 0)).toBe(100);
    expect([chart[0].failed, chart.at(-1).failed]).toEqual([0, 4]);
    expect((await get(`${url}/page/routes?sort=slowest`)).rows[0].route).toBe('mail');
  });

  it('weighs a span by the threshold in its tracestate', async () => {
    const url = await startViewer();
    // One in sixteen of the quick successes, and each of the slow failures.
    const kept = ['ot=th:f', 'a=b,ot=rv:ffffffffffffff;th:f0', 'ot=th:f;x:y, c=d'];
    const whole = ['ot=th:0', 'other=th:f'];
    await send(url, [
      ...kept.map((traceState, n) => span(n + 1, { traceState, ms: 10 })),
      ...whole.map((traceState, n) => span(n + 10, { traceState, ms: 900, ...FAILED })),
    ]);
    expect((await get(`${url}/page/routes`)).rows).toMatchObject([
      { count: 50, received: 5, failureRate: 0.04, medianMs: 10, p95Ms: 10 },
    ]);
  });

  it('weighs a closing record whose span has not come, and ignores a broken threshold', async () => {
    const url = await startViewer();
    const closing = (n, fields) =>
      record(n, 'Job done', { eventName: 'job', fields: { 'job.name': 'work', ...fields } });
    await send(url, [
      span(1, { traceState: 'ot=th:f' }),
      span(2, { traceState: 'ot=th:fg' }),
      closing(3, { 'sampling.threshold': 'f' }),
      closing(4, { sample_rate: '0.01' }),
    ]);
    expect((await get(`${url}/page/routes`)).rows).toMatchObject([{ count: 16 + 1 + 16 + 100 }]);
  });

  it('does not weigh a span for requests whose records are here', async () => {
    const url = await startViewer();
    const closing = { eventName: 'job', fields: { 'job.name': 'work', duration_ms: 5 } };
    await send(url, [
      span(1, { traceState: 'ot=th:c' }),
      ...[1, 2, 3, 4].map((n) => record(n, 'Job done', closing)),
    ]);
    expect((await get(`${url}/page/routes`)).rows).toMatchObject([{ count: 4, received: 4 }]);
  });
});

it('filters requests on duration, status and time, and sorts them', async () => {
  const url = await startViewer();
  const request = (n, ms, status) =>
    span(n, { at: n * 60_000, ms, fields: { 'http.response.status_code': status } });
  const now = Date.now() - EPOCH;
  await send(url, [
    request(1, 300, 200),
    request(2, 2_500, 503),
    request(3, 20, 404),
    span(4, { at: now, ms: 100 }),
  ]);
  const expected = {
    '': '4321',
    'sort=oldest': '1234',
    'sort=slowest': '2143',
    'sort=fastest': '3412',
    'min=300': '21',
    'min=0.1s&max=2s': '41',
    'status=5xx': '2',
    'status=404': '3',
    'status=OK': '4',
    'since=1h': '4',
    'since=2025-01-01T00:02Z&until=2025-01-01T00:03Z': '32',
    'sort=slowest&limit=1': '2',
  };
  for (const [query, order] of Object.entries(expected)) {
    const { rows } = await get(`${url}/page/units?${query}`);
    expect([query, rows.map(({ storyId }) => storyId.at(-1)).join('')]).toEqual([query, order]);
  }
});

it("finds a real app's repeated calls, calls in sequence and retries", async () => {
  const url = await startViewer();
  await runShop(
    url,
    `let tries = 0;
    app.get('/item/:id', (request, response) => response.end());
    app.get('/slow/:name', (request, response) => setTimeout(() => response.end(), 150));
    app.get('/flaky', (request, response) => response.sendStatus(++tries < 3 ? 503 : 200));
    const page = (name, work) => app.get('/' + name, async (request, response) => response.end(void await work()));
    const names = ['a', 'b', 'c'];
    page('repeat', () => Promise.all(Array.from({ length: 30 }, (_, n) => visit('/item/' + n))));
    page('sequence', async () => { for (const name of names) await visit('/slow/' + name); });
    page('parallel', () => Promise.all(names.map((name) => visit('/slow/' + name))));
    page('retry', async () => { while (!(await visit('/flaky')).ok); });`,
    `for (const name of ['repeat', 'sequence', 'parallel', 'retry']) await visit('/' + name, { 'x-correlation-id': name });`,
  );
  const findings = async (id) => (await get(`${url}/api/correlations/${id}`)).findings;
  expect(await findings('repeat')).toMatchObject([
    { kind: 'repeated-call', count: 30, subject: expect.stringMatching(/^GET http.*\/item\/\?$/) },
  ]);
  const { spans } = await get(`${url}/api/correlations/sequence`);
  const [request] = spans.filter(({ name }) => name === 'GET /sequence');
  const calls = spans.filter(({ parentSpanId }) => parentSpanId === request.spanId);
  // They take nearly all of its time, unless the machine stalls between two of them.
  const isMost = calls.reduce((sum, call) => sum + call.durationMs, 0) > request.durationMs / 2;
  expect(await findings('sequence')).toMatchObject(
    isMost ? [{ kind: 'sequential-calls', count: 3 }] : [],
  );
  expect(await findings('parallel')).toEqual([]);
  expect(await get(`${url}/api/correlations/retry`)).toMatchObject({
    failed: false,
    failures: [{ effect: 'handled', type: 'HTTP 503', count: 2 }],
  });
  expect(await findings('retry')).toMatchObject([
    { kind: 'retry', count: 3, message: expect.stringMatching(/^Tried 3 times .* succeeded$/) },
  ]);
});

it('keeps every key of /api/correlations/:id', async () => {
  const url = await startViewer();
  const events = [{ name: 'event' }];
  await send(url, [
    span(1, { parent: 9, status: { code: 2, message: 'no' }, events }),
    record(1, 'inside', { eventName: 'name' }),
    record(1, 'outside', { spanId: '' }),
  ]);
  const story = await get(`${url}/api/correlations/story-1`);
  const keysOf = (object) => Object.keys(object).sort().join(' ');
  const [first] = story.spans;
  expect([story, first, first.events[0], first.records[0], story.records[0]].map(keysOf)).toEqual([
    'durationMs failed failures findings id name omitted records services spans start traceIds',
    'attributes category correlationId depth durationMs events failed kind name parentSpanId records service spanId start statusMessage traceId',
    'attributes name time',
    'attributes category correlationId eventName level message service spanId time traceId',
    'attributes category correlationId level message service time traceId',
  ]);
});
