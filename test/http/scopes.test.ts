import { once } from 'node:events';
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  beginScope,
  beginWorkerScope,
  currentRequest,
  currentScope,
  enrich,
  getLogger,
  injectScope,
} from '@org/telemetry';
import express from 'express';
import Fastify from 'fastify';
import multer from 'multer';
import * as undici from 'undici';
import { describe, expect, it } from 'vitest';
import { capture, exchange, SERVER } from '../support/capture.js';
import { call, listen, serve } from '../support/servers.js';

const log = getLogger('Test');
const withId = (id) => ({ 'X-Correlation-ID': id });

async function uploadSlowly(url, type, body) {
  const request = http.request(url, {
    method: 'POST',
    headers: { 'content-type': type, ...withId('upload') },
  });
  for (const piece of body.match(/[\s\S]{1,20}/g)) {
    request.write(piece);
    await sleep(3);
  }
  (await once(request.end(), 'response'))[0].resume();
}

describe('a scope opened before a body parser', () => {
  const FORM =
    '--b\r\nContent-Disposition: form-data; name="f"; filename="a.txt"\r\n\r\nhello\r\n--b--\r\n';
  const openers = [
    ['callback', (next) => beginScope({ tenant: 'a' }, next)],
    [
      'handle',
      (next) => {
        beginScope({ tenant: 'a' });
        next();
      },
    ],
  ];
  const expectInScope = (seen) =>
    expect(seen.records({ category: 'Test' })).toMatchObject([
      { correlationId: 'upload', fields: { tenant: 'a' } },
    ]);

  it.each(openers)('survives multer, as a %s', async (_form, open) => {
    const app = express().use((_request, _response, next) => open(next));
    app.post('/', multer().single('f'), (_request, response) => response.end(log.info('handled')));
    expectInScope(
      await capture({}, async () =>
        uploadSlowly(await serve(app), 'multipart/form-data; boundary=b', FORM),
      ),
    );
  });

  it.each(openers)("survives Fastify's parser, as a %s", async (_form, open) => {
    const app = Fastify().addHook('onRequest', (_request, _reply, done) => open(done));
    await app.post('/', async () => log.info('handled') ?? 'ok').ready();
    const body = JSON.stringify({ text: 'a'.repeat(60) });
    expectInScope(
      await capture({}, async () =>
        uploadSlowly(await listen(app.server), 'application/json', body),
      ),
    );
  });
});

describe('on shared sockets', () => {
  it('shows the second request nothing of a scope that the first never ended', async () => {
    const ports = new Set();
    const seen = await capture({}, async () => {
      const url = await serve((request, response) => {
        ports.add(request.socket.remotePort);
        log.info(request.url);
        beginScope({ leaked: true });
        request.resume().on('end', () => response.end(beginScope({ late: true }).correlationId));
      });
      const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
      await call(`${url}/1`, { agent, headers: withId('one') });
      await call(`${url}/2`, { agent, headers: withId('two') });
    });
    expect(ports.size).toBe(1);
    expect(
      seen
        .records({ category: 'Test' })
        .map(({ correlationId, fields }) => [correlationId, fields]),
    ).toEqual([
      ['one', {}],
      ['two', {}],
    ]);
  });

  it("gives listeners and a pooled call's callbacks the right request's IDs", async () => {
    const seen = await capture({}, async () => {
      const backend = await serve((_request, response) => sleep(2).then(() => response.end('x')));
      const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
      const url = await serve((request, response) => {
        const note = (where) => () => log.info({ expected: request.url.slice(1) }, where);
        request.on('end', note('request end')).resume();
        response.on('finish', note('finish')).on('close', note('close'));
        http
          .get(backend, { agent }, (answer) => {
            note('callback')();
            answer
              .on('data', note('data'))
              .on('end', note('answer end'))
              .on('end', () => response.end());
          })
          .on('socket', note('socket'));
      });
      await Promise.all(
        ['a', 'b', 'c'].map((id) =>
          call(`${url}/${id}`, { method: 'POST', headers: withId(id) }, 'body'),
        ),
      );
    });
    const records = seen.records({ category: 'Test' });
    expect(records).toHaveLength(21);
    for (const record of records) {
      const { spanId } = seen.records({
        ...SERVER,
        fields: { 'url.path': `/${record.fields.expected}` },
      })[0];
      expect(record).toMatchObject({ correlationId: record.fields.expected, spanId });
    }
  });

  it.each([
    ['a pool with one connection', () => new undici.Agent({ connections: 1 }), '/'],
    [
      'redirects',
      () =>
        new undici.Agent({ connections: 1 }).compose(
          undici.interceptors.redirect({ maxRedirections: 1 }),
        ),
      '/moved',
    ],
  ])("sends each undici call's own ID through %s", async (_name, createAgent, path) => {
    await capture({}, async () => {
      const url = await serve((request, response) =>
        request.url === '/moved'
          ? response.writeHead(302, { location: '/' }).end()
          : response.end(request.headers['x-correlation-id']),
      );
      const dispatcher = createAgent();
      const one = () =>
        beginScope({}, async () => [
          await (await undici.request(url + path, { dispatcher })).body.text(),
          currentScope().correlationId,
        ]);
      const pairs = await Promise.all([one(), one(), one()]);
      expect(pairs.map(([sent]) => sent)).toEqual(pairs.map(([, own]) => own));
    });
  });
});

it('removes a listener that was added with once', async () => {
  const { result } = await exchange({}, async () => {
    const url = await serve((request, response) => {
      const before = request.listenerCount('end');
      const listener = () => response.write('called ');
      request.once('end', listener).removeListener('end', listener);
      request.on('end', listener).off('end', listener);
      const left = request.listenerCount('end') - before;
      request.resume().once('end', () => response.end(`${left} left`));
    });
    return call(url);
  });
  expect(String(result.body)).toBe('0 left');
});

it('describes the current request and scope', async () => {
  const { result, server } = await exchange({}, async () => {
    const app = express().get('/orders/:id', (_request, response) =>
      response.json({
        request: currentRequest(),
        scope: beginScope({ a: 1 }, currentScope),
        inJob: beginWorkerScope(currentRequest),
      }),
    );
    return (await fetch(`${await serve(app)}/orders/7?x=1`, { headers: withId('abc') })).json();
  });
  expect(result).toEqual({
    request: {
      correlationId: 'abc',
      method: 'GET',
      url: '/orders/7?x=1',
      path: '/orders/7',
      route: '/orders/:id',
      clientAddress: '127.0.0.1',
      headers: expect.objectContaining({ 'x-correlation-id': 'abc' }),
    },
    scope: {
      correlationId: 'abc',
      fields: { a: 1 },
      traceId: server.traceId,
      spanId: server.spanId,
    },
  });
  expect([currentRequest(), currentScope()]).toEqual([undefined, undefined]);
});

it('enriches the closing record until the very end of a stream', async () => {
  const { server } = await exchange({}, async () =>
    call(
      await serve(async (_request, response) => {
        response.on('close', () => enrich({ last: true })).write('a');
        await sleep(5);
        beginScope({ notOnIt: 1 }, () => enrich({ plan: 'pro', token: 'x' }));
        response.end();
      }),
    ),
  );
  expect(server.fields).toMatchObject({ plan: 'pro', token: '[REDACTED]', last: true });
  expect(server.fields).not.toHaveProperty('notOnIt');
});

describe('jobs', () => {
  it('takes a template, and the name of the calling module', async () => {
    const seen = await capture({}, () =>
      beginWorkerScope(() =>
        beginScope('Order {OrderId} with password={P}', 7, 'x', () =>
          beginScope('packing', () => log.info('a')),
        ),
      ),
    );
    expect(seen.records().map(({ fields }) => fields)).toEqual([
      { OrderId: 7, P: '[REDACTED]', scope: 'packing' },
      { 'job.name': 'scopes.test', 'job.outcome': 'success', duration_ms: expect.any(Number) },
    ]);
  });

  it('marks the span and the closing record of one that throws', async () => {
    const error = new RangeError('no');
    const seen = await capture({}, () =>
      expect(
        beginWorkerScope('mailer', { fields: { id: 1 } }, () => Promise.reject(error)),
      ).rejects.toBe(error),
    );
    const attributes = {
      'job.name': 'mailer',
      'job.outcome': 'failure',
      'error.type': 'RangeError',
    };
    expect(seen.records()).toMatchObject([
      { level: 'error', fields: { id: 1, ...attributes }, error: { message: 'no' } },
    ]);
    expect(seen.spans()).toMatchObject([
      { name: 'mailer', failed: true, attributes, events: [{ name: 'exception' }] },
    ]);
  });

  it('is a root of its own, unless it is given a carrier', async () => {
    const seen = await capture({ propagation: { baggage: ['tenant'] } }, () =>
      beginWorkerScope('producer', { fields: { tenant: 'a b', other: 1 } }, () => {
        const carrier = JSON.parse(JSON.stringify(injectScope()));
        beginWorkerScope('alone', () => {});
        beginWorkerScope('bare', carrier, () => {});
        using _job = beginWorkerScope('in options', { carrier });
      }),
    );
    const [alone, bare, inOptions, producer] = seen.spans();
    const continued = {
      kind: 'consumer',
      parentSpanId: producer.spanId,
      correlationId: producer.correlationId,
    };
    expect([bare, inOptions, alone]).toMatchObject([
      continued,
      continued,
      { parentSpanId: undefined },
    ]);
    expect(alone.correlationId).not.toBe(producer.correlationId);
    expect(seen.records().map(({ fields }) => [fields.tenant, fields.other])).toEqual([
      [undefined, undefined],
      ['a b', undefined],
      ['a b', undefined],
      ['a b', 1],
    ]);
  });
});
