import { expect, it } from 'vitest';
import { runApp } from '../support/app.js';
import { useMariadb, usePostgres, useRabbitmq } from '../support/databases.js';
import { runWith } from '../support/integrations.js';
import { closedAddress } from '../support/servers.js';

const [rabbitmq, postgres, mariadb] = [useRabbitmq(), usePostgres(), useMariadb()];

/** The name and the route of each path's span, for a source that defines `handler`. */
async function namesOf(source, paths) {
  const { spans } = await runApp(`import { trace } from '@opentelemetry/api'; ${source}
    const server = (await import('node:http')).createServer(handler).listen(0, '127.0.0.1');
    await new Promise((done) => server.on('listening', done));
    for (const path of ${JSON.stringify(paths)}) await (await fetch('http://127.0.0.1:' + server.address().port + path)).text();
    server.close();`);
  const served = spans.filter(({ kind }) => kind === 'server');
  return Object.fromEntries(
    served.map(({ name, attributes }, index) => [paths[index], [name, attributes['http.route']]]),
  );
}

const routed = (route) => [`GET ${route}`, route];
const NO_ROUTE = ['GET', undefined];

it.each(['express', 'express4'])('%s names a span after what answered', async (name) => {
  const expected = {
    '/graphql': routed('/graphql'),
    '/shops/7/files/a.txt': routed('/shops/:shop/files'),
    '/api/missing': NO_ROUTE,
    '/orders/7': routed('/orders/:id'),
    '/passes/7': routed('/:kind/7'),
    '/web/data/7': routed('/web/data/:id'),
    '/readme/scope/a': routed('/readme/:scope/:name'),
    '/readme/a': routed('/readme/:name'),
    '/named/1': ['checkout', '/named/:id'],
  };
  const source = `import express from '${name}';
    const end = (request, response) => response.end();
    const pass = (request, response, next) => next();
    const unstrip = (request, response, next) => { request.url = request.originalUrl; next(); };
    const handler = express()
      .use('/graphql', end).use('/shops/:shop', express.Router().use('/files', end)).use('/api', pass)
      .get('/orders/:id', (request, response, next) => { response.end(); next(); })
      .get('/passes/:id', pass)
      .use('/web', express.Router().use(unstrip).use(express.Router().get('/web/data/:id', end)))
      .get(['/readme/:scope/:name', '/readme/:name'], end)
      .get('/named/:id', (request, response) => { trace.getActiveSpan().updateName('checkout'); response.end(); })
      .get('/:kind/7', end);`;
  expect(await namesOf(source, Object.keys(expected))).toEqual(expected);
});

it('Koa names a span after the route that answered', async () => {
  const expected = {
    '/orders/7': routed('/orders/:id'),
    '/passes/7': routed('/{*rest}'),
    '/admin/users': routed('/admin/users'),
  };
  const source = `import Router from '@koa/router'; import Koa from 'koa';
    const admin = new Router({ prefix: '/admin' }).use((context) => { context.status = 401; }).get('/users', () => {});
    const router = new Router()
      .get('/orders/:id', (context, next) => { context.body = 'order'; return next(); })
      .get('/passes/:id', (context, next) => next())
      .get('/{*rest}', (context) => { context.body ??= 'page'; });
    const handler = new Koa().use(admin.routes()).use(router.routes()).callback();`;
  expect(await namesOf(source, Object.keys(expected))).toEqual(expected);
});

it("keeps the names and the metrics' labels of queues few", async (test) => {
  const { url } = await rabbitmq(test);
  const app = await runWith(
    'ESM',
    { amqp: 'amqplib', '{ MetricReader }': '@opentelemetry/sdk-metrics' },
    `const reader = new (class extends MetricReader { async onShutdown() {} async onForceFlush() {} })();
    telemetry.startTelemetry({ openTelemetry: { metricReaders: [reader] } });
    const connection = await amqp.connect('${url}');
    const channel = await connection.createChannel();
    for (const name of ['', '', 'replies.' + crypto.randomUUID(), 'replies.4711', 'orders-v2']) {
      const { queue } = await channel.assertQueue(name, { exclusive: true });
      await new Promise((done) => channel.consume(queue, () => void done(), { noAck: true }).then(() => job(0, () => channel.sendToQueue(queue, Buffer.from('a')))));
    }
    await connection.close();
    const { resourceMetrics } = await reader.collect();
    const metrics = resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics).filter(({ descriptor }) => descriptor.name.startsWith('messaging.'));
    process.stdout.write(JSON.stringify({ labels: metrics.map(({ dataPoints }) => dataPoints.map(({ attributes }) => [attributes['messaging.destination.template'], attributes['messaging.destination.name']].join(''))) }) + '\\n');`,
  );
  const names = ['(anonymous)', 'replies.{id}', 'orders-v2'];
  expect(app.lines.find(({ labels }) => labels).labels).toEqual([names, names]);
  expect(new Set(app.spans.map(({ name }) => name))).toEqual(
    new Set(['caller', ...names.flatMap((name) => [`send ${name}`, `process ${name}`])]),
  );
  expect(app.spans.map(({ attributes }) => attributes['messaging.destination.name'])).toContain(
    'replies.4711',
  );
});

it.for([
  [
    'pg',
    postgres,
    'new driver.Pool({ connectionString: url, max: 1 })',
    'connect',
    'pool.options.connectionString = REFUSED; held.release(true)',
  ],
  [
    'mysql2/promise',
    mariadb,
    'driver.createPool({ uri: url, connectionLimit: 1 })',
    'getConnection',
    'pool.pool.config.connectionConfig.port = new URL(REFUSED).port; held.destroy()',
  ],
])(
  "%s gives a waiter's failed connection to that waiter alone",
  async ([name, server, create, take, drop], test) => {
    const { url } = await server(test);
    const refusing = (await closedAddress()).replace('http', 'postgres');
    const app = await runWith(
      'ESM',
      { driver: name },
      `const url = '${url}', REFUSED = '${refusing}', pool = ${create};
    await job('holder', async () => {
      const held = await pool.${take}();
      const waiters = each(() => pool.${take}().catch(() => {}));
      await sleep(5);
      ${drop};
      await Promise.race([waiters, sleep(2_000, 0, { ref: false })]);
    });
    await pool.end();`,
    );
    const connects = app.spans
      .filter((span) => span.name === 'connect')
      .map(({ correlationId }) => correlationId);
    expect(connects.sort()).toEqual(['job-0', 'job-1', 'job-2', 'job-3']);
  },
);
