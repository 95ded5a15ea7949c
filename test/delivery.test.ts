import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { API, messagesOf, runApp, startApp, until } from './support/app.js';
import { refuseWith, startCollector } from './support/collector.js';
import { PRINT, SETTLE } from './support/delivery.js';
import { closedAddress } from './support/servers.js';

const QUIET = { TELEMETRY_CONSOLE: 'off' };
const STATS = `await flush(); ${PRINT}(JSON.stringify(telemetryStats()));`;
const ON_CUE = "await new Promise((go) => process.stdin.resume().on('end', go));";
const distinct = (records) =>
  new Set(records.map(({ attributes }) => attributes['log.record.uid'])).size;

async function against(answer, source, config = {}) {
  return runApp(`${API} ${source} ${STATS}`, {
    collector: await startCollector({ answer }),
    env: QUIET,
    // The counts are read after a flush, which must not give up between two answers.
    config: { delivery: { deadlineMs: 30_000 }, ...config },
  });
}

describe('with default settings', () => {
  it('delivers a synchronous burst of 100,000 records that a dead collector has kept waiting', async () => {
    const url = await closedAddress();
    const app = await startApp(
      `${API} beginWorkerScope('burst', { fields: { tenant: 'acme' } }, () => {
        for (let n = 0; n < 100_000; n++) log.info({ region: 'eu-west-1' }, 'Order {OrderId} paid by {Customer}', n, 'Ann Example');
      }); ${ON_CUE} process.exit();`,
      // The test's own collector can take longer to decode them than the exit would wait.
      {
        collector: { url },
        env: QUIET,
        config: { delivery: { deadlineMs: 50_000, exitMs: 50_000 } },
      },
    );
    await until(() => app.stderr);
    const collector = await startCollector({ port: Number(new URL(url).port) });
    app.child.stdin.end();
    await app.ended;
    expect([collector.records.length, distinct(collector.records), collector.spans.length]).toEqual(
      [100_001, 100_001, 1],
    );
    expect(app.stderr).toMatch(/^\[telemetry\] no collector[^\n]*\n$/);
  });

  it('delivers 10,000 records and spans across a 15 s outage', async () => {
    const collector = await startCollector({ answer: (_request, response) => response.destroy() });
    const app = await startApp(
      `${API} for (let n = 0; n < 10_000; n++) { beginWorkerScope('job', () => {}); if (n % 100 === 0) await sleep(100); } ${ON_CUE}`,
      { collector, env: QUIET },
    );
    await sleep(15_000);
    collector.answer = () => false;
    await until(() => app.records.length + app.spans.length >= 20_000);
    expect([app.records.length, app.spans.length]).toEqual([10_000, 10_000]);
    expect(app.stderr).toMatch(
      /^\[telemetry\] the collector at \S+ is failing \(ECONNRESET\); retrying\n$/,
    );
  });

  it('delivers while the app blocks its thread', async () => {
    const app = await startApp(
      `${API} log.info('last words'); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);`,
    );
    await until(() => app.records.length);
    expect(messagesOf(app.records)).toEqual(['last words']);
  });
});

describe("the collector's answers", () => {
  it.each([429, 502, 503, 504])('%i is retried', async (status) => {
    let calls = 0;
    const app = await against(
      (...args) => calls++ < 2 && refuseWith(status)(...args),
      "log.info('a');",
    );
    expect([app.lines, app.records.length, app.stderr]).toEqual([
      [{ queued: 0, sent: 1, retried: 2, dropped: 0 }],
      1,
      '',
    ]);
  });

  it('Retry-After is waited for, even in a flush', async () => {
    let calls = 0;
    const app = await against(
      (...args) => calls++ < 1 && refuseWith(429, { 'Retry-After': '1' })(...args),
      "log.info('a');",
    );
    const [first, second] = app.collector.requests;
    expect([second.at - first.at >= 990, app.records.length]).toEqual([true, 1]);
  });

  it('400 drops each batch, with one message and the count', async () => {
    const app = await against(
      refuseWith(400),
      "for (let n = 0; n < 5; n++) { beginWorkerScope('job', () => {}); await flush(); }",
    );
    expect([app.lines, app.collector.requests.length]).toEqual([
      [{ queued: 0, sent: 0, retried: 0, dropped: 10 }],
      10,
    ]);
    expect(app.stderr.trimEnd().split('\n')).toEqual([
      expect.stringMatching(/rejects a batch of 1 items, which is dropped: status 400/),
      expect.stringContaining("10 of this process's records and spans did not reach"),
    ]);
  });

  it.each([
    ['application/x-protobuf', Buffer.from('\x0a\x0b\x08\x02\x12\x07too old', 'latin1')],
    ['application/json', '{"partialSuccess":{"rejectedLogRecords":"2","errorMessage":"too old"}}'],
  ])('a partial success in %s is counted and reported', async (type, body) => {
    const app = await against(
      (_request, response) => response.setHeader('content-type', type).end(body),
      "for (const n of [1, 2, 3]) log.info('a');",
    );
    expect(app.lines).toEqual([{ queued: 0, sent: 1, retried: 0, dropped: 2 }]);
    expect(app.stderr).toContain('rejected 2 items of a batch: too old');
  });

  it('413 costs only the one huge record among 100 small ones', async () => {
    const app = await against(
      (request, response) => request.body.length > 1_000_000 && refuseWith(413)(request, response),
      `for (let n = 0; n < 100; n++) {
        log.info('small');
        const huge = (key) => Object.fromEntries([1, 2, 3].map((n) => [key + n, '€'.repeat(65_000)]));
        if (n === 50) beginScope(huge('a'), () => log.child(huge('b')).info('huge'));
      }`,
      { otlp: { maxRecordBytes: 5_000_000 } },
    );
    expect(messagesOf(app.records).filter((message) => message === 'small')).toHaveLength(100);
    expect([app.lines[0].dropped, app.stderr]).toEqual([
      1,
      expect.stringMatching(/one item of \d{7} bytes is too large/),
    ]);
  });
});

it('drops the lowest levels from a full queue, and reports that on stderr and after recovery', async () => {
  const collector = await startCollector({ answer: refuseWith(503) });
  const app = await startApp(
    `${API} log.info('first'); await flush();
    for (let n = 0; n < 3000; n++) log[n % 30 === 0 ? 'error' : n % 2 ? 'debug' : 'info']('{N}', n);
    await flush(); ${PRINT}('queued'); ${ON_CUE} await flush(); ${SETTLE}`,
    {
      collector,
      env: QUIET,
      config: { levels: { default: 'debug' }, delivery: { queueBytes: 60_000, deadlineMs: 1000 } },
    },
  );
  await until(() => app.stderr.includes('is full'));
  await app.printed('queued');
  collector.answer = () => false;
  await until(() => app.records.some(({ category }) => category === 'Telemetry'));
  app.child.stdin.end();
  await app.ended;
  const at = (level) => app.records.filter((record) => record.level === level);
  const { dropped, sent } = app.lines[0];
  expect([at('error').length, at('debug').length, at('info').at(-1).message]).toEqual([
    100,
    0,
    '2998',
  ]);
  expect([sent + dropped, sent, at('warn')[0].attributes.dropped]).toEqual([
    3002,
    app.records.length,
    dropped,
  ]);
  expect(app.stderr).toContain(
    `${dropped} records and spans were dropped before delivery recovered`,
  );
});
