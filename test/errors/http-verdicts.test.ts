import { once } from 'node:events';
import http from 'node:http';
import { io } from 'socket.io-client';
import { describe, expect, it, onTestFinished } from 'vitest';
import { until } from '../support/app.js';
import { runWith } from '../support/integrations.js';
import { call, serve } from '../support/servers.js';
import { withH3 } from '../support/visits.js';
import { IS_INSTALLED } from '../versions/installed.js';
import { failed, LISTEN, NEST, OK, refused, startService } from './verdicts.js';

/**
 * Each framework has the route `/:way`, which runs `act`, and an error handler that answers with the
 * error's `answer`, if it has one.
 */
const ACT = `
  async function act(way, response) {
    await sleep(1);
    const crash = (answer) => { throw Object.assign(new RangeError('crash'), { answer }); };
    const ways = {
      ok: () => 200, returns404: () => 404, returns500: () => 500,
      throws: () => crash(), caughtAs500: () => crash(500), caughtAs400: () => crash(400), caughtAs200: () => crash(200),
      throws404() { throw httpError(404, 'gone'); },
      throws503() { throw httpError(503, 'busy'); },
      caughtAsRedirect() { throw Object.assign(httpError(401, 'sign in'), { answer: 302 }); },
      streamClosed: () => new Promise(() => response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: 1\\n\\n')),
      leftUnanswered: () => new Promise(() => ready('waiting')),
    };
    return ways[way]();
  }`;

const express = (name) => `
  import express from '${name}';
  import httpError from 'http-errors';
  const handler = express().set('env', 'test')
    .use((request, response, next) => { request.user = { id: 7 }; next(); })
    .get('/:way', (request, response, next) => act(request.params.way, response).then((status) => response.sendStatus(status), next))
    .use((error, request, response, next) => error.answer ? response.sendStatus(error.answer) : next(error));`;

const FRAMEWORKS = {
  'Express 5': express('express'),
  'Express 4': express('express4'),
  Fastify: `
    import Fastify from 'fastify';
    const httpError = (statusCode, message) => Object.assign(new Error(message), { statusCode });
    const app = Fastify()
      .addHook('onRequest', async (request) => { request.user = { sub: '7' }; })
      .setErrorHandler((error, request, reply) => error.answer ? reply.code(error.answer).send() : reply.send(error))
      .get('/:way', async (request, reply) => reply.code(await act(request.params.way, reply.raw)).send());
    await app.ready();
    const handler = app.routing;`,
  Koa: `
    import Router from '@koa/router';
    import httpError from 'http-errors';
    import Koa from 'koa';
    const router = new Router()
      .use((context, next) => next().catch((error) => { if (!error.answer) throw error; context.status = error.answer; }))
      .get('/:way', async (context) => { context.state.user = { id: '7' }; context.status = await act(context.params.way, context.res); });
    const handler = Object.assign(new Koa(), { silent: true }).use(router.routes()).callback();`,
  Hono: `
    import { getRequestListener } from '@hono/node-server';
    import { Hono } from 'hono';
    import { HTTPException } from 'hono/http-exception';
    const httpError = (status, message) => new HTTPException(status, { message });
    const handler = getRequestListener(new Hono()
      .get('/:way', async (context) => { context.set('user', { id: 7 }); return context.body(null, await act(context.req.param('way'), context.env.outgoing)); })
      .onError((error, context) => context.body(null, error.answer ?? error.status ?? 500)).fetch);`,
  hapi: `
    import Boom from '@hapi/boom';
    import Hapi from '@hapi/hapi';
    const httpError = (statusCode, message) => new Boom.Boom(message, { statusCode });
    const app = Hapi.server({ debug: false });
    app.auth.scheme('any', () => ({ authenticate: (request, h) => h.authenticated({ credentials: { id: 7 } }) }));
    app.auth.strategy('any', 'any');
    app.ext('onPreResponse', ({ response }, h) => response.answer ? h.response('').code(response.answer) : h.continue);
    app.route({ method: 'GET', path: '/{way}', options: { auth: 'any' }, handler: async (request, h) => h.response('').code(await act(request.params.way, request.raw.res)) });
    const handler = (request, response) => app.listener.emit('request', request, response);`,
  'h3 1': `
    import * as h3 from 'h3';
    const httpError = (statusCode, message) => h3.createError({ statusCode, message });
    const answer = (event, status) => { event.node.res.statusCode = status; event.node.res.end(); };
    const handler = h3.toNodeListener(h3.createApp({ onError: (error, event) => answer(event, error.answer ?? error.cause.answer ?? error.statusCode) })
      .use(h3.createRouter().get('/:way', h3.eventHandler(async (event) => {
        event.context.user = { id: 7 };
        answer(event, await act(event.context.params.way, event.node.res));
      }))));`,
  ...(IS_INSTALLED && {
    'h3 2': `
    import * as h3 from 'h3/node';
    const httpError = (status, message) => new h3.HTTPError({ status, message });
    const handler = h3.toNodeHandler(new h3.H3({ silent: true })
      .use((event, next) => next().catch((error) => { if (!error.answer) throw error; return new Response(null, { status: error.answer }); }))
      .get('/:way', async (event) => {
        event.context.user = { id: 7 };
        return new Response(null, { status: await act(event.context.params.way, event.runtime.node.res) });
      }));`,
  }),
  NestJS: `${NEST}
    const httpError = (status, message) => new common.HttpException(message, status);
    const Ways = classOf(common.Controller(), { find: [common.Get(':way'), async (request, response) => {
      request.user = { id: 7 };
      response.sendStatus(await act(request.params.way, response));
    }] });
    common.Req()(Ways.prototype, 'find', 0);
    common.Res()(Ways.prototype, 'find', 1);
    const app = await NestFactory.create(moduleOf({ controllers: [Ways] }), { logger: false });
    app.useGlobalFilters({ catch: (error, host) => host.switchToHttp().getResponse().sendStatus(error.answer ?? error.status ?? 500) });
    const handler = (await app.init()).getHttpAdapter().getInstance();`,
};

const ANSWERED = {
  ok: OK,
  returns404: refused(),
  returns500: failed(),
  throws: failed('crash'),
  throws404: refused('gone'),
  throws503: failed('busy'),
  caughtAs500: failed('crash'),
  caughtAs400: refused('crash'),
  caughtAs200: failed('crash'),
  caughtAsRedirect: refused('sign in'),
};

const open = (url) => http.get(url).on('error', () => {});

async function closeAfterHeaders(url) {
  const [response] = await once(open(url), 'response');
  response.on('error', () => {}).destroy();
}

it.each(Object.keys(FRAMEWORKS))('%s follows the rule, and gives the user', async (name) => {
  const app = await startService(`${ACT} ${FRAMEWORKS[name]} ${LISTEN}`, {
    config: { http: { user: true } },
    ...(name.startsWith('h3') && withH3(name)),
  });
  for (const way of Object.keys(ANSWERED)) {
    await app.one(way, () => call(`${app.url}/${way}`));
  }
  await app.one('streamClosed', () => closeAfterHeaders(`${app.url}/streamClosed`));
  await app.one('leftUnanswered', async () => {
    const request = open(`${app.url}/leftUnanswered`);
    await app.printed('waiting');
    request.destroy();
  });
  expect(await app.verdicts()).toEqual({
    ...ANSWERED,
    streamClosed: OK,
    leftUnanswered: 'warn, kept, failed span',
  });
  const all = [...Object.values(app.named), ...app.spans.map(({ attributes }) => attributes)];
  expect(new Set(all.map((one) => `${one['user.id']} ${one['http.route']}`))).toEqual(
    new Set([name === 'hapi' ? '7 /{way}' : '7 /:way']),
  );
});

it('fails an answer that the app cuts off, but not one that its client closes', async () => {
  const app = await startService(`const handler = ({ url }, response) => {
      if (url === '/sized') response.setHeader('content-length', 9);
      if (url === '/events') response.setHeader('content-type', 'text/event-stream');
      response.write('a', () => url !== '/closed' && response.destroy());
    }; ${LISTEN}`);
  for (const way of ['chunked', 'sized', 'events']) {
    await app.one(way, () => open(`${app.url}/${way}`));
  }
  await app.one('closed', () => closeAfterHeaders(`${app.url}/closed`));
  expect(await app.verdicts()).toEqual({
    chunked: 'warn, kept, failed span',
    sized: 'warn, kept, failed span',
    events: OK,
    closed: OK,
  });
});

it("Fastify's schema refuses a request, and says why", async () => {
  const app = await startService(`import Fastify from 'fastify';
    const app = Fastify().get('/', { schema: { querystring: { type: 'object', required: ['id'] } } }, () => 'ok');
    await app.ready();
    const handler = app.routing; ${LISTEN}`);
  await app.one('schema', () => call(app.url));
  expect(await app.verdicts()).toEqual({
    schema: refused("querystring must have required property 'id'"),
  });
});

it('Express takes a value passed to next() for no error, and a handled error for none', async () => {
  const app = await startService(`import express from 'express';
    const handler = express().set('env', 'test')
      .get('/value', (request, response, next) => next({ name: 'Kettle' }))
      .get(['/recovers', '/then-fails'], () => { throw new Error('no cache'); })
      .get('/breaks', (request, response, next) => next(Object.assign(new Error('gone'), { status: 404 })))
      .use((value, request, response, next) => value.status ? value.no.view : value instanceof Error ? next() : response.json(value))
      .get('/recovers', (request, response) => response.end())
      .get('/then-fails', () => { throw new Error('no database'); }); ${LISTEN}`);
  for (const way of ['value', 'recovers', 'then-fails', 'breaks']) {
    await app.one(way, () => call(`${app.url}/${way}`));
  }
  expect(await app.verdicts()).toEqual({
    value: OK,
    recovers: OK,
    'then-fails': failed('no database'),
    breaks: failed("Cannot read properties of undefined (reading 'view')"),
  });
  expect(app.stdout).not.toContain('Kettle');
});

it('Koa names the error that ended a request, and still crashes on one that nobody awaits', async () => {
  const app = await startService(`import Koa from 'koa';
    const koa = Object.assign(new Koa(), { silent: true });
    const handler = koa.callback();
    koa.use(async (context, next) => { try { await next(); } catch { context.status = 500; } })
      .use(async (context, next) => {
        if (context.path === '/floats') return void next();
        await next().catch(() => {});
      })
      .use(async () => { throw new Error('first'); });
    koa.middleware.splice(1, 0, async (context, next) => { await next(); if (context.path === '/') throw new Error('second'); });
    ${LISTEN}`);
  await app.one('two', () => call(app.url));
  expect(app.named.two.err.message).toBe('second');
  open(`${app.url}/floats`);
  expect((await app.ended).code).toBe(1);
});

it("gives http.user Koa's context only, also with a record at the start", async () => {
  const app = await startService(`${ACT} ${FRAMEWORKS.Koa} ${LISTEN}
    telemetry.startTelemetry({ http: { records: 'separate', user: (context) => context.state.user?.id } });`);
  await app.one('ok', () => call(`${app.url}/ok`));
  await app.stop();
  expect(app.named.ok['user.id']).toBe('7');
});

it("gives an audit record the request's user", async () => {
  const app = await startService(
    `const handler = async (request, response) => { request.user = { id: 7 }; await telemetry.audit('order.refunded'); response.end(); }; ${LISTEN}`,
    { config: { http: { user: true } } },
  );
  await call(app.url);
  expect(app.records.map(({ attributes }) => attributes)).toMatchObject([
    { audit: true, 'user.id': '7' },
  ]);
});

it('lets http.failure and the rules override it, and takes the user from a function', async () => {
  const app = await startService(
    `${ACT} ${FRAMEWORKS['Express 5']} ${LISTEN}
    telemetry.startTelemetry({ http: { user: (request) => request.headers.who.toUpperCase() } });`,
    { config: { http: { failure: [404, 'aborted'], rules: [{ path: '/ok', failure: ['2xx'] }] } } },
  );
  for (const way of ['ok', 'throws404']) {
    await app.one(way, () => call(`${app.url}/${way}`, { headers: { who: 'ann' } }));
  }
  await app.one('streamClosed', () => closeAfterHeaders(`${app.url}/streamClosed`));
  app.child.stdin.end();
  await app.ended;
  expect(app.spans.map(({ attributes }) => attributes['user.id'])).toEqual([
    'ANN',
    'ANN',
    undefined,
  ]);
  expect(app.stderr).toMatch(/^\[telemetry\] http.user failed, so records have no user.id: .*\n$/);
});

it("holds socket.io's long poll, an event stream and a rule's long poll for neither slow nor hung", async () => {
  const app = await startService(
    `import { createServer } from 'node:http';
    import { Server } from 'socket.io';
    const open = [];
    const server = createServer((request, response) => {
      if (request.url === '/events') response.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders();
      if (open.push(response) === 3) setTimeout(() => { for (const one of open) one.end(); sockets.emit('news'); }, 1_200);
    });
    const sockets = new Server(server);
    server.listen(0, '127.0.0.1', () => ready(server.address().port));`,
    {
      config: {
        keep: { rate: 0, slowMs: 1_000 },
        http: { warnAfterMs: 1_000, rules: [{ path: '/poll', staysOpen: true }] },
      },
    },
  );
  const socket = io(app.url, { transports: ['polling'] });
  onTestFinished(() => socket.close());
  await once(socket, 'connect');
  await Promise.all([
    once(socket, 'news'),
    ...['events', 'poll', 'slow'].map((path) => call(`${app.url}/${path}`)),
  ]);
  const long = () => app.lines.filter(({ duration_ms }) => duration_ms > 1_000);
  await until(() => long().length === 4);
  socket.close();
  app.child.stdin.end();
  await app.ended;
  const ids = long().map(({ correlation_id }) => correlation_id);
  const exported = app.records.filter(({ correlationId }) => ids.includes(correlationId));
  expect(
    exported.map(({ eventName, attributes }) => `${eventName} ${attributes['url.path']}`),
  ).toEqual(['http.server.request.hang /slow', 'http.server.request /slow']);
});

describe('a call', () => {
  const summary = ({ records, spans }) =>
    records
      .filter(({ eventName }) => eventName === 'http.client.request')
      .map(({ level, attributes, spanId }) =>
        [
          level,
          attributes['http.response.status_code'],
          attributes['error.type'],
          attributes['exception.type'],
          spans.find((span) => span.spanId === spanId).failed && 'failed span',
        ]
          .filter(Boolean)
          .join(' '),
      );

  it('is a plain 200 when the app has read what it wanted of a stream', async () => {
    const url = await serve((_request, response) => {
      const chunk = JSON.stringify({ choices: [{ index: 0, delta: { content: 'Hi' } }] });
      response.writeHead(200, { 'content-type': 'text/event-stream' });
      response.write(`data: ${chunk}\n\ndata: [DONE]\n\n`);
    });
    const app = await runWith(
      'ESM',
      { OpenAI: 'openai', http: 'node:http' },
      `const ask = () => new OpenAI({ baseURL: '${url}', apiKey: 'none' }).chat.completions.create({ model: 'm', messages: [], stream: true });
      for await (const chunk of await ask()) break;
      for await (const bytes of (await fetch('${url}')).body) if (Buffer.from(bytes).includes('[DONE]')) break;
      await new Promise((done) => http.get('${url}', (response) => response.once('data', () => response.destroy())).on('close', done));`,
    );
    expect(summary(app)).toEqual(Array(3).fill('info 200'));
  });

  it('fails alone when its retry succeeds, and fails when its answer times out or breaks off', async () => {
    let count = 0;
    const url = await serve((request, response) => {
      if (request.url === '/retry') {
        response.writeHead(count++ === 0 ? 429 : 200).end();
      } else {
        response.write('a', () => request.url === '/breaks' && response.destroy());
      }
    });
    const app = await runWith(
      'ESM',
      {},
      `await job(0, async () => { while (!(await fetch('${url}/retry')).ok); });
      const timeout = new AbortController();
      const answer = await fetch('${url}/stalls', { signal: timeout.signal });
      timeout.abort(new DOMException('too slow', 'TimeoutError'));
      await answer.text().catch(() => {});
      await fetch('${url}/breaks').then((broken) => broken.text()).catch(() => {});`,
    );
    expect(summary(app)).toEqual([
      'warn 429 throttled failed span',
      'info 200',
      'error 200 timeout TimeoutError failed span',
      'error 200 reset SocketError failed span',
    ]);
    expect(app.spans.find(({ name }) => name === 'caller').failed).toBe(false);
  });
});
