import { expect, it } from 'vitest';
import { startApp, until } from '../support/app.js';
import { startCollector } from '../support/collector.js';
import { usePostgres, useRedis } from '../support/databases.js';
import { GRPC } from '../support/grpc.js';
import { expectNoPlanted, PLANTED, treeOf } from '../support/integrations.js';

const postgres = usePostgres();
const redis = useRedis();

it('follows one ID from HTTP through PostgreSQL, Redis, a queue and gRPC, in apps with no telemetry code', async (test) => {
  const [database, { host, port }] = await Promise.all([postgres(test), redis(test)]);
  const connection = JSON.stringify({ host, port });
  const collector = await startCollector();
  async function start(name, source, entry = 'app.mjs') {
    const app = await startApp(source, {
      collector,
      entry,
      env: { OTEL_SERVICE_NAME: name, TELEMETRY_HTTP_BODIES: 'always' },
    });
    await app.printed('ready');
    return Object.assign(app, { port: /ready (\d+)/.exec(app.stdout)?.[1] });
  }

  const stock = await start(
    'stock',
    `const grpc = require('@grpc/grpc-js'); ${GRPC}
    serve({ get(call, answer) { console.log('reserved'); answer(null, {}); } }).then((port) => console.log('ready', port));`,
    'app.cjs',
  );
  const worker = await start(
    'worker',
    `import grpc from '@grpc/grpc-js'; import { Worker } from 'bullmq'; import pino from 'pino'; ${GRPC}
    const stock = connect(${stock.port});
    new Worker('sign-ups', async ({ data }) => {
      await new Promise((done) => stock.get(data, done));
      pino().info(data, 'welcomed');
    }, { connection: ${connection} });
    console.log('ready');`,
  );
  const api = await start(
    'api',
    `import { Queue } from 'bullmq'; import express from 'express'; import Redis from 'ioredis'; import pg from 'pg';
    const pool = new pg.Pool({ connectionString: '${database.url}' });
    await pool.query('CREATE TABLE users (password text PRIMARY KEY)');
    const cache = new Redis(${connection});
    const queue = new Queue('sign-ups', { connection: ${connection} });
    const server = express().post('/users', express.json(), async ({ body }, response) => {
      await pool.query('INSERT INTO users VALUES ($1)', [body.password]);
      await pool.query("INSERT INTO users VALUES ('" + body.password + "')").catch(() => {});
      await cache.set('session:' + body.password, body.password);
      await queue.add('welcome', body);
      response.end();
    }).listen(0, '127.0.0.1', () => console.log('ready', server.address().port));`,
  );

  await fetch(`http://127.0.0.1:${api.port}/users`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', 'x-correlation-id': 'story' },
    body: JSON.stringify({ password: PLANTED }),
  });
  await until(
    () =>
      collector.spans.length >= 8 && collector.records.some(({ eventName }) => eventName === 'job'),
  );
  for (const app of [api, worker, stock]) {
    app.child.kill();
    expectNoPlanted(await app.ended);
  }

  expect(treeOf(collector.spans)).toEqual([
    'api POST /users',
    '  api INSERT users',
    '  api INSERT users !',
    '  api SET',
    '  api send sign-ups',
    '    worker process sign-ups',
    '      worker shop.Stock/Get',
    '        stock shop.Stock/Get',
  ]);
  const story = collector.records.filter(({ message }) => !message.startsWith('ready'));
  expect(new Set([...collector.spans, ...story].map(({ correlationId }) => correlationId))).toEqual(
    new Set(['story']),
  );
  expect(story.map(({ message }) => message)).toEqual(
    expect.arrayContaining(['reserved', 'welcomed']),
  );
});
