import { expect, it } from 'vitest';
import { runApp } from '../support/app.js';

const STOCK = `
  const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
  const { UndiciInstrumentation } = require('@opentelemetry/instrumentation-undici');
  const { NodeSDK } = require('@opentelemetry/sdk-node');
  const sdk = new NodeSDK({ instrumentations: [new HttpInstrumentation(), new UndiciInstrumentation()], metricReaders: [] });
  sdk.start();
  process.once('beforeExit', () => sdk.shutdown());`;

const APP = `
  const http = require('node:http');
  const server = http.createServer((request, response) => response.writeHead(Number(request.url.slice(1, 4))).end());
  server.listen(0, '127.0.0.1', async () => {
    for (const [method, path] of [['GET', '/200?a=1'], ['POST', '/404'], ['PURGE', '/500']]) {
      const url = 'http://127.0.0.1:' + server.address().port + path;
      await (await fetch(url, { method })).text();
      await new Promise((done) => http.request(url, { method }, (response) => response.resume().on('end', done)).end());
    }
    server.close();
  });`;

it("gives every attribute, kind and status that upstream's instrumentations give", async () => {
  const [ours, stock] = await Promise.all([
    runApp(APP, { entry: 'app.cjs' }),
    runApp(STOCK + APP, { entry: 'app.cjs', flags: [] }),
  ]);
  const comparable = (app, kind) =>
    app.spans
      .filter((span) => span.kind === kind)
      .sort((a, b) => a.start - b.start)
      .map(({ failed, attributes }) => ({
        failed,
        attributes: JSON.parse(JSON.stringify(attributes).replace(/\d{4,5}/g, '0')),
      }));
  // Upstream's undici instrumentation departs from the conventions, and from its HTTP one, in these.
  const conventional = ({ failed, attributes }) => {
    const isRedundant = ([key, value]) =>
      value === '' ||
      (key === 'http.request.method_original' && value === attributes['http.request.method']);
    const entries = Object.entries(attributes).filter((entry) => !isRedundant(entry));
    return {
      failed,
      attributes: Object.fromEntries(
        entries.map(([key, value]) => [key, key === 'url.query' ? value.replace('?', '') : value]),
      ),
    };
  };
  expect(stock.spans).toHaveLength(12);
  for (const kind of ['server', 'client']) {
    expect(comparable(ours, kind)).toMatchObject(comparable(stock, kind).map(conventional));
  }
});
