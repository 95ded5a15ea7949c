import { describe, expect, it } from 'vitest';
import { runApp } from '../support/app.js';

const express = (name) => `
  import express from '${name}';
  const orders = express.Router({ mergeParams: true });
  orders.get('/:id', (request, response) => response.json({ id: request.params.id }));
  orders.post('/:id', express.json(), (request) => { throw new RangeError('no ' + request.body.item); });
  const handler = express().use((request, response, next) => next()).use('/shops/:shop', express().use('/orders', orders));`;

/** Each defines `handler`, with a GET that answers and a POST that reads its body and throws. */
const FRAMEWORKS = [
  ['Express 5', express('express'), true],
  ['Express 4', express('express4'), true],
  [
    'Fastify',
    `import Fastify from 'fastify';
    const app = Fastify().register(async (shop) => {
      shop.get('/orders/:id', async (request) => ({ id: request.params.id }));
      shop.post('/orders/:id', async (request) => { throw new RangeError('no ' + request.body.item); });
    }, { prefix: '/shops/:shop' });
    await app.ready();
    const handler = app.routing;`,
    true,
  ],
  [
    'Koa',
    `import { json } from 'node:stream/consumers';
    import Router from '@koa/router';
    import Koa from 'koa';
    const router = new Router({ prefix: '/shops/:shop' })
      .get('/orders/:id', (context) => { context.body = { id: context.params.id }; })
      .post('/orders/:id', async (context) => { throw new RangeError('no ' + (await json(context.req)).item); });
    const handler = new Koa().use(router.routes()).callback();`,
    true,
  ],
  [
    'Hono',
    `import { getRequestListener } from '@hono/node-server';
    import { Hono } from 'hono';
    const shop = new Hono()
      .get('/orders/:id', (context) => context.json({ id: context.req.param('id') }))
      .post('/orders/:id', async (context) => { throw new RangeError('no ' + (await context.req.json()).item); });
    const handler = getRequestListener(new Hono().use((context, next) => next()).route('/shops/:shop', shop).fetch);`,
    false,
  ],
  [
    'NestJS',
    `import 'reflect-metadata';
    import { Controller, Get, Module, Post } from '@nestjs/common';
    import { NestFactory } from '@nestjs/core';
    class Orders { find() { return { id: '7' }; } change() { throw new RangeError('no pen'); } }
    for (const [name, decorator] of [['find', Get], ['change', Post]]) {
      decorator(':id')(Orders.prototype, name, Object.getOwnPropertyDescriptor(Orders.prototype, name));
    }
    Controller('shops/:shop/orders')(Orders);
    class Shop {}
    Module({ controllers: [Orders] })(Shop);
    const handler = (await (await NestFactory.create(Shop, { logger: false })).init()).getHttpAdapter().getInstance();`,
    false,
  ],
];

describe.each(FRAMEWORKS)('%s', (_name, setUp, seesErrors) => {
  it('gives routes, bodies and, where it can be seen, the error', async () => {
    const app = await runApp(
      `${setUp}
      import { once } from 'node:events';
      import { createServer } from 'node:http';
      const server = createServer(handler).listen(0, '127.0.0.1');
      await once(server, 'listening');
      const url = 'http://127.0.0.1:' + server.address().port;
      await (await fetch(url + '/shops/a%20b/orders/7')).text();
      await (await fetch(url + '/shops/shops/orders/7', { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"item":"pen"}' })).text();
      await (await fetch(url + '/missing')).text();
      server.close();`,
      { env: { TELEMETRY_HTTP_BODIES: 'always' } },
    );
    const route = '/shops/:shop/orders/:id';
    const [found, failed, missing] = app.records
      .filter(({ eventName }) => eventName === 'http.server.request')
      .map(({ attributes }) => attributes);
    expect(found).toMatchObject({
      'http.route': route,
      'http.response.body.content': '{"id":"7"}',
    });
    expect(failed).toMatchObject({
      'http.route': route,
      'http.response.status_code': 500,
      'http.request.body.content': '{"item":"pen"}',
      ...(seesErrors && { 'error.type': 'RangeError', 'exception.message': 'no pen' }),
    });
    expect([missing['http.response.status_code'], missing['http.route']]).toEqual([404, undefined]);
    expect(app.spans.filter(({ kind }) => kind === 'server').map(({ name }) => name)).toEqual([
      `GET ${route}`,
      `POST ${route}`,
      'GET',
    ]);
    expect(app.stderr).not.toContain('[telemetry]');
  });
});
