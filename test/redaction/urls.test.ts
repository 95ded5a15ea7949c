/** A URL is redacted once: no attribute, name or message of an exchange shows more than another. */
import http from 'node:http';
import { SpanKind, trace } from '@opentelemetry/api';
import express from 'express';
import Fastify from 'fastify';
import { describe, expect, it, onTestFinished } from 'vitest';
import { runApp } from '../support/app.js';
import { capture, exchange } from '../support/capture.js';
import { serve } from '../support/servers.js';

const R = '[REDACTED]';
const TOKEN = 'q7Zr4Kx9Lm2Vt8Bn5Wc3Hy6Jd1Fs0PgA';
const everythingIn = (seen) => JSON.stringify([seen.records(), seen.spans()]);
const get = (url) => fetch(url).then((answer) => answer.text());

it.each([
  [`/services/T0A1B2C3D/B0E4F5G6H/${TOKEN}`, `/services/${R}`],
  [`/api/webhooks/123456789012345678/${TOKEN}`, `/api/webhooks/123456789012345678/${R}`],
  [`/bot7012345678:AA${TOKEN}x/sendMessage`, `/bot${R}/sendMessage`],
  [`/invite/${TOKEN}/accept`, `/invite/${R}/accept`],
])('hides the token of %s at both ends', async (path, shown) => {
  const url = await serve((_request, response) => response.writeHead(500).end());
  const { server, client, seen } = await exchange({}, () => get(url + path));
  expect([server.fields['url.path'], client.fields['url.path'], client.fields['url.full']]).toEqual(
    [shown, shown, url + shown],
  );
  expect(everythingIn(seen)).not.toContain(TOKEN);
});

it('hides in the path what only the host shows to be a token', async () => {
  // The server here stands in as a proxy, so that the call can name any host.
  const { port } = new URL(await serve((_request, response) => response.end()));
  const path = `http://hooks.slack.com/commands/1234/5678/${TOKEN}`;
  const { client } = await exchange({}, () => {
    http.get({ host: '127.0.0.1', port, path }, (answer) => answer.resume());
  });
  expect(client.fields['url.path']).toBe(`/commands/${R}`);
  expect(JSON.stringify(client)).not.toContain(TOKEN);
});

it.each([
  ['{"0":{"note":"it\'s (so) late"}}', 'REDACTED'],
  ['"sunshine"', 'REDACTED'],
  ['sunshine', 'sunshine'],
])("hides tRPC's input, which is JSON, at both ends and at the start: %s", async (input, shown) => {
  const url = await serve((_request, response) => response.end());
  const { seen } = await exchange({ http: { records: 'separate' } }, () =>
    get(`${url}/orders.get?input=${encodeURIComponent(input)}&batch=1`),
  );
  expect(seen.records().map(({ fields }) => fields['url.query'])).toEqual(
    Array(4).fill(`input=${shown}&batch=1`),
  );
});

describe('a route parameter', () => {
  async function serveRoute(route, handler = (_request, response) => response.end()) {
    return serve(
      express()
        .get(route, handler)
        .use((_error, _request, response, _next) => response.status(500).end()),
    );
  }

  it.each([
    ['/r/:token', '/r/sunshine', `/r/${R}`],
    ['/users/:id/keys/:apiKey/usage', '/users/42/keys/abc/usage', `/users/42/keys/${R}/usage`],
    ['/s/:code', `/s/${TOKEN}`, `/s/${R}`],
    ['/countries/:code', '/countries/NO', '/countries/NO'],
    ['/orders/:id', `/orders/${TOKEN}`, `/orders/${TOKEN}`],
    ['/f/:token.:format', '/f/sunshine.ics', `/f/${R}`],
    ['/f{/:lang}/x/:secret', '/f/x/sunshine', `/f/x/${R}`],
    ['/d/*token', '/d/sun/shine', `/d/${R}/${R}`],
  ])('of %s is judged by its name', async (route, path, shown) => {
    const { server } = await exchange({}, async () => get((await serveRoute(route)) + path));
    expect([server.fields['url.path'], server.fields['http.route']]).toEqual([shown, route]);
    expect(server.message).toContain(`GET ${shown} `);
  });

  it('is judged in Fastify too', async () => {
    const { server } = await exchange({}, async () => {
      const app = Fastify().get('/r/:token', async () => '');
      onTestFinished(() => app.close());
      await get(`${await app.listen({ host: '127.0.0.1', port: 0 })}/r/sunshine`);
    });
    expect(server.fields['url.path']).toBe(`/r/${R}`);
  });

  it('is hidden in the start record, the error and the span of its request', async () => {
    const { seen } = await exchange({ http: { records: 'separate' } }, async () => {
      const url = await serveRoute('/r/:token', ({ params }) => {
        trace.getActiveSpan().setAttribute('input', params.token);
        throw new Error(`No such link as ${params.token}`);
      });
      await get(`${url}/r/${TOKEN}`);
    });
    const records = seen.records().filter(({ category }) => category === 'Http.Server');
    const spans = seen.spans().filter(({ name }) => name === 'GET /r/:token');
    expect([records.length, spans.length]).toEqual([2, 1]);
    expect(JSON.stringify([records, spans])).not.toContain(TOKEN);
  });
});

describe('the span of another instrumentation', () => {
  async function attributesOf(attributes) {
    const seen = await capture({}, () =>
      trace.getTracer('other').startSpan('call', { kind: SpanKind.CLIENT, attributes }).end(),
    );
    return seen.spans()[0].attributes;
  }

  it('has its URLs redacted by its route and by each other', async () => {
    expect(
      await attributesOf({
        'http.route': '/r/:token',
        'http.target': `/r/${TOKEN}?page=2`,
        'http.url': `https://shop.example/r/${TOKEN}?page=2`,
      }),
    ).toMatchObject({
      'http.target': `/r/${R}?page=2`,
      'http.url': `https://shop.example/r/${R}?page=2`,
    });
    const path = `/commands/1234/5678/${TOKEN}`;
    expect(
      await attributesOf({ 'url.path': path, 'url.full': `https://hooks.slack.com${path}` }),
    ).toMatchObject({
      'url.path': `/commands/${R}`,
    });
  });

  it.each(['db.query.text', 'db.statement'])('has the values of its %s masked', async (key) => {
    const masked = await attributesOf({
      'db.system': 'mysql',
      [key]: `UPDATE users SET a = "Maple", pin = 1234 WHERE b = 'it\\'s' AND c = ?`,
      'db.query.parameter.0': 'Maple',
    });
    expect(masked).toMatchObject({
      [key]: 'UPDATE users SET a = ?, pin = ? WHERE b = ? AND c = ?',
      'db.query.parameter.0': R,
    });
  });

  it.each([
    ['db.system.name', 'db.query.text'],
    ['db.system', 'db.statement'],
  ])("keeps quoted names if its %s is PostgreSQL's", async (system, key) => {
    const start = 'SELECT * FROM t WHERE a = "B" AND c IN ("D") AND e =';
    const shown = await attributesOf({ [system]: 'postgresql', [key]: `${start} 'Maple'` });
    expect(shown[key]).toBe(`${start} ?`);
  });
});

it('hides the same in the thousandth request as in the first', async () => {
  const app = await runApp(
    `import http from 'node:http';
    const server = http.createServer((request, response) => response.end()).listen(0, '127.0.0.1', async () => {
      const get = (path, agent = 'shop/1') => fetch('http://127.0.0.1:' + server.address().port + path, { headers: { 'user-agent': agent } });
      for (let n = 0; n < 500; n++) await Promise.all([get('/customer-orders/' + n), get('/account/verify/' + n)]);
      await get('/account/verify/482913');
      await get('/customer-orders/4111111111111111');
      await get('/customer-orders/7?token=Maple-Otter77', 'shop/1 Maple-Otter77');
      server.close();
    });`,
  );
  const sent = JSON.stringify([app.stdout, app.records, app.spans]);
  expect(sent.match(/verify\/482913|4111111111111111|Maple-Otter77/g)).toBeNull();
  const paths = (items) => new Set(items.map(({ attributes }) => attributes['url.path']));
  expect([paths(app.records).size, paths(app.spans).size, app.spans.length]).toEqual([
    1_002, 1_002, 2_006,
  ]);
});
