import { withRedaction } from '@org/telemetry';
import { expect, it } from 'vitest';
import { PRELOAD, runApp } from '../support/app.js';
import { startCollector } from '../support/collector.js';
import { QUIET } from '../support/delivery.js';
import { batchesTo, IMPORTS, ONE_ORDER, ofKind, SECRET, sentBytes } from './parts.js';

const OURS = "import { withRedaction } from '@org/telemetry';";

async function besideOwnSdk(start, wrap, source = ONE_ORDER, config = {}) {
  const second = await startCollector();
  const { spans, records } = batchesTo(second.url);
  const app = await runApp(source, {
    config,
    env: QUIET,
    args: [`--password=${SECRET}`],
    flags: ['--import', './sdk.mjs', ...PRELOAD],
    files: {
      'sdk.mjs': `${IMPORTS} import { NodeSDK } from '@opentelemetry/sdk-node';
        import { HttpInstrumentation } from '@opentelemetry/instrumentation-http'; import { createRequire } from 'node:module';
        const instrumentations = [new HttpInstrumentation()];
        ${start}
        const sdk = new NodeSDK({ instrumentations, metricReaders: [], spanProcessors: [${wrap}(${spans})], logRecordProcessors: [${wrap}(${records})] });
        sdk.start();
        process.once('beforeExit', () => sdk.shutdown());`,
    },
  });
  return { app, second };
}

it('tells a team whose SDK came first how to redact its spans, and still records its requests', async () => {
  const { app, second } = await besideOwnSdk("createRequire(import.meta.url)('http');", '');
  expect(app.stderr).toMatch(
    /^.*not redacted.*spanProcessors: \[withRedaction\(yourProcessor\)\]\n$/,
  );
  expect(sentBytes(second)).toContain(SECRET);
  expect(app.records.map(({ category }) => category).sort()).toEqual([
    'App',
    'Http.Client',
    'Http.Server',
  ]);
});

it.each([
  [
    'before we load',
    `createRequire(import.meta.url)('http'); const { withRedaction } = await import('@org/telemetry');`,
  ],
  ['after', OURS],
])('withRedaction redacts and correlates, with node:http patched %s', async (_name, start) => {
  const { app, second } = await besideOwnSdk(start, 'withRedaction');
  const [server] = ofKind(second.spans, 'server');
  expect([app.stderr, app.spans, second.spans.length]).toEqual(['', [], 2]);
  expect(server).toMatchObject({
    correlationId: 'order-7',
    attributes: { password: '[REDACTED]' },
  });
  expect(server.resource['process.command_args']).toContain('--password=[REDACTED]');
  expect(sentBytes(second)).not.toContain(SECRET);
  // None for the calls of its exporters.
  expect(app.records.map(({ category, spanId }) => [category, spanId]).sort()).toEqual([
    ['App', server.spanId],
    ['Http.Client', server.parentSpanId],
    ['Http.Server', server.spanId],
  ]);
});

it.each([{ console: 'off' }, { http: { log: 'on-failure' } }])(
  'names its span by the route, also in a story that keep leaves out, with %o',
  async (config) => {
    const { app, second } = await besideOwnSdk(
      OURS,
      'withRedaction',
      `import express from 'express';
      const server = express().get('/orders/:id', (request, response) => response.end()).listen(0, '127.0.0.1', async () => {
        await fetch('http://127.0.0.1:' + server.address().port + '/orders/7');
        server.close();
      });`,
      { ...config, keep: { rate: 0, slowMs: 600_000 } },
    );
    expect(ofKind(second.spans, 'server').map(({ name }) => name)).toEqual(['GET /orders/:id']);
    expect(app.records.filter(({ category }) => category === 'Http.Server')).toEqual([]);
  },
);

it('withRedaction does the same for the records of its logs API', async () => {
  const { second } = await besideOwnSdk(
    OURS,
    'withRedaction',
    `import { logs } from '@opentelemetry/api'; import { beginScope } from '@org/telemetry';
    beginScope({}, () => logs.getLogger('bridge').emit({ body: 'password=${SECRET}', attributes: { token: '${SECRET}' } }));`,
  );
  expect(second.records).toMatchObject([
    {
      message: 'password=[REDACTED]',
      attributes: { token: '[REDACTED]' },
      correlationId: expect.any(String),
    },
  ]);
  expect(sentBytes(second)).not.toContain(SECRET);
});

it('withRedaction refuses an exporter, and says what to do', () => {
  expect(() => withRedaction({ export() {} })).toThrow(/put an exporter in one/);
});
