import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { beginWorkerScope, getLogger, startTelemetry } from '@org/telemetry';
import { captureTelemetry, describeTelemetry } from '@org/telemetry/testing';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { messagesOf, runApp } from '../support/app.js';

const log = getLogger('Shop.Orders');

describe.concurrent('concurrent tests that share a server', () => {
  const server = http.createServer((request, response) =>
    sleep(20).then(() => response.end(log.info(request.url))),
  );
  beforeAll(() => new Promise((resolve) => server.listen(0, '127.0.0.1', resolve)));
  afterAll(() => server.close());

  it.each(['/a', '/b', '/c'])('see only their own records and spans: %s', async (path) => {
    const seen = await captureTelemetry(async () => {
      await beginWorkerScope(path, () => sleep(10).then(() => log.info(`job ${path}`)));
      await (await fetch(`http://127.0.0.1:${server.address().port}${path}`)).text();
    });
    expect(messagesOf(seen.records({ category: 'Shop' }))).toEqual([`job ${path}`, path]);
    expect([seen.records().length, seen.spans().length]).toEqual([5, 3]);
  });
});

it('queries by level, category, template and fields', async () => {
  const seen = await captureTelemetry(
    () => {
      log.debug('Order {Id} by {Who}', 1, { name: 'Ann', plan: 'pro' });
      getLogger('Shopping').warn('Order {Id} by {Who}', 2, { name: 'Bo' });
    },
    { level: 'debug' },
  );
  const ids = (query) => seen.records(query).map(({ fields }) => fields.Id);
  expect(
    [
      { level: 'warn' },
      { category: 'Shop' },
      { template: 'Order {Id} by {Who}' },
      { fields: { Who: { name: /^A/ } } },
      { message: /Bo/, level: 'debug' },
    ].map(ids),
  ).toEqual([[2], [1], [1, 2], [1], []]);
  expect(() => seen.records({ msg: 'a' })).toThrow(/no key "msg"/);
  await expect(seen.waitForRecord({ level: 'fatal' }, 5)).rejects.toThrow(
    /No record matched[\s\S]*warn Shopping: Order 2/,
  );
});

it('lets no check for absence pass in vain', async () => {
  const seen = await captureTelemetry(() =>
    beginWorkerScope('j', () => log.warn({ D: new Date(0), a: { b: 1 }, s: new Set([1]) }, 'a')),
  );
  expect(
    [
      { level: 'Warning' },
      { fields: { D: new Date(0) } },
      { fields: { D: new Date(1) } },
      { fields: { a: new Map([['b', 1]]), s: new Set([1]) } },
      { fields: { a: new Map([['z', 1]]) } },
    ].map((query) => seen.records(query).length),
  ).toEqual([1, 1, 0, 1, 0]);
  expect(() => seen.records({ level: 'loud' })).toThrow(/no level 'loud'/);
  expect(() => seen.records({ fields: { a: new WeakMap() } })).toThrow(/cannot compare/);
  expect(() => seen.spans({ nmae: 'j' })).toThrow(/no key "nmae"/);
  expect(() => seen.spans({ kind: 'SERVER' })).toThrow(/no kind 'SERVER'/);
});

it('describes the wiring', () => {
  startTelemetry({
    replay: true,
    capture: { winston: true },
    outputs: [function audit() {}],
    console: 'json',
  });
  expect(describeTelemetry()).toEqual({
    started: true,
    serviceName: '@org/telemetry',
    instrumentations: ['http', 'fetch', 'pino', 'winston'],
    integrations: ['express', 'fastify', 'h3', 'hapi', 'hono', 'koa', 'pino', 'undici', 'winston'],
    stages: ['levels', 'scopes', 'redaction', 'replay'],
    outputs: ['console', 'sink audit'],
  });
});

it('works under node:test, through require, and exports nothing', async () => {
  const app = await runApp(
    `const assert = require('node:assert');
    const { describe, it } = require('node:test');
    const { getLogger } = require('@org/telemetry');
    const { captureTelemetry } = require('@org/telemetry/testing');
    const log = getLogger('A');
    describe('kit', { concurrency: true }, () => {
      for (const name of ['a', 'b']) {
        it(name, async () => {
          const seen = await captureTelemetry(() => new Promise((done) => setTimeout(() => done(log.info(name)), 20)));
          assert.deepEqual(seen.records().map((record) => record.message), [name]);
        });
      }
    });`,
    { entry: 'app.cjs', flags: ['--test-reporter=tap'] },
  );
  expect([app.code, app.lines, app.collector.requests]).toEqual([0, [], []]);
  expect(app.stdout).toContain('# pass 2');
});
