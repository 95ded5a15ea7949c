import { trace } from '@opentelemetry/api';
import { beginWorkerScope, getLogger, withSpan } from '@org/telemetry';
import { describe, expect, it } from 'vitest';
import { API, runApp } from '../support/app.js';
import { capture } from '../support/capture.js';
import { FORMATS, runWith } from '../support/integrations.js';

const listing = (...names) => ({
  'package.json': {
    name: 'test-app',
    dependencies: Object.fromEntries(names.map((name) => [name, '*'])),
  },
});
const DATALOADER = '@opentelemetry/instrumentation-dataloader';

describe.each(FORMATS)("upstream's instrumentation in package.json, in %s,", (format) => {
  it.each([
    [undefined, true],
    [{ integrations: { dataloader: false } }, false],
    [{ integrations: false }, false],
    [{ instrumentations: [DATALOADER] }, true],
  ])('with %j is on: %s', async (config, isOn) => {
    const app = await runWith(
      format,
      { DataLoader: 'dataloader' },
      'await job(0, () => new DataLoader(async (keys) => keys).load(1));',
      { config, files: listing(DATALOADER) },
    );
    const loads = app.spans.filter(({ name }) => name === 'dataloader.load');
    expect(loads.map(({ correlationId }) => correlationId)).toEqual(isOn ? ['job-0'] : []);
  });
});

it('reports a listed instrumentation that is not installed, and a name that is none', async () => {
  const app = await runApp('', {
    config: { integrations: { postgress: false } },
    files: listing('@opentelemetry/instrumentation-gone'),
  });
  expect([app.code, app.stderr.trimEnd().split('\n')]).toEqual([
    0,
    [
      expect.stringMatching(/instrumentation-gone is in package.json, but could not be turned on/),
      expect.stringMatching(/integrations has "postgress".*pg, pino, postgres/),
    ],
  ]);
});

it("takes the correlation ID through OpenTelemetry's propagator", async () => {
  const app =
    await runApp(`${API} import { context, propagation, ROOT_CONTEXT } from '@opentelemetry/api';
    const headers = {};
    beginWorkerScope('send', { 'x-correlation-id': 'abc' }, () => propagation.inject(context.active(), headers));
    headers['x-correlation-id'] = Buffer.from(headers['x-correlation-id']);
    context.with(propagation.extract(ROOT_CONTEXT, headers), () => log.info('received'));`);
  expect(app.records.at(-1)).toMatchObject({
    message: 'received',
    correlationId: 'abc',
    traceId: app.spans[0].traceId,
  });
});

describe('a copy of pg', () => {
  /** The real files, under another version number or with `change` made to the client. */
  const run = (version, change, config?) =>
    runApp(
      `${API} import Client from './node_modules/pg/lib/client.js';
      const client = new Client(); ${change}
      beginScope({}, () => [1, 2].map(() => client.query('SELECT 1', () => {})));
      console.log(client._queryQueue.length);`,
      {
        config,
        env: { NODE_NO_WARNINGS: '1' },
        files: {
          'node_modules/pg/package.json': { name: 'pg', version },
          'node_modules/pg/lib/client.js':
            "module.exports = class extends require('../../../../node_modules/pg/lib/client.js') {};",
        },
      },
    );

  it('of a newer major version is tried, with one notice', async () => {
    expect((await run('99.0.0', '')).stderr).toBe(
      '[telemetry] pg 99.0.0 is untested: we try the hooks of version 8 on it\n',
    );
  });

  const BREAK =
    "Object.defineProperty(client, 'database', { get() { throw new Error('changed'); } });";
  it('that breaks our integration runs on, with one notice', async () => {
    const app = await run('8.0.3', BREAK);
    expect([app.stdout, app.stderr]).toEqual([
      '2\n',
      '[telemetry] the pg integration failed, and the app goes on without it: changed\n',
    ]);
  });

  it('is not touched when its integration is off', async () => {
    expect((await run('8.0.3', BREAK, { integrations: { pg: false } })).stderr).toBe('');
  });
});

it('loads no library, and starts no thread, for an app that uses none', async () => {
  const app = await runApp(
    `process.stdout.write(JSON.stringify({ files: Object.keys(require.cache), workers: process.report.getReport().workers.length }));`,
    { entry: 'app.cjs' },
  );
  const { files, workers } = app.lines[0];
  expect([
    workers,
    files.filter((file) =>
      /node_modules\/(?!@opentelemetry\/(?:api|core|resources|sdk-trace|semantic-conventions)\/)/.test(
        file,
      ),
    ),
  ]).toEqual([0, []]);
});

describe('withSpan', () => {
  it('makes a child span with redacted attributes, which records and inner spans belong to', async () => {
    const seen = await capture({}, () =>
      beginWorkerScope('job', async () => {
        const result = await withSpan('price', { sku: 'a', password: 'hunter2' }, async (span) => {
          await null;
          span.setAttribute('own', trace.getActiveSpan() === span);
          getLogger('App').info('inside');
          return withSpan('inner', () => 7);
        });
        expect(result).toBe(7);
      }),
    );
    const [inner, price, job] = seen.spans();
    expect([inner.parentSpanId, price.parentSpanId, seen.records()[0].spanId]).toEqual([
      price.spanId,
      job.spanId,
      price.spanId,
    ]);
    expect(price).toMatchObject({
      name: 'price',
      failed: false,
      correlationId: job.correlationId,
      attributes: { sku: 'a', password: '[REDACTED]', own: true },
    });
  });

  it.each([
    () => {
      throw new RangeError('no');
    },
    () => Promise.reject(new RangeError('no')),
  ])('marks a throw, and passes it on: %#', async (fail) => {
    const seen = await capture({}, () =>
      expect((async () => withSpan('price', fail))()).rejects.toThrow(RangeError),
    );
    expect(seen.spans()).toMatchObject([
      {
        failed: true,
        attributes: { 'error.type': 'RangeError' },
        events: [{ attributes: { 'exception.message': 'no' } }],
      },
    ]);
  });

  it('runs its callback when telemetry is not started', async () => {
    const app = await runApp(
      `${API} console.log(telemetry.withSpan('a', (span) => span.isRecording()));`,
      { flags: [] },
    );
    expect([app.stdout, app.stderr]).toEqual(['false\n', '']);
  });
});
