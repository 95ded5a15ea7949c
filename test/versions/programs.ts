/**
 * For each integration, a program that any release of its library can run, and what we must record of it.
 * `load(name)` imports or requires a package, `job()` runs as `job-1`, and `say()` prints a result.
 */
import { KEYS } from '../support/aws.js';
import { GRPC } from '../support/grpc.js';

const PRELUDE = `
  const { beginWorkerScope, getLogger } = await load('@org/telemetry');
  const { once } = await load('node:events');
  const http = await load('node:http');
  const server = JSON.parse(process.env.SERVER ?? '{}');
  const log = getLogger('App');
  const say = (value) => process.stdout.write('said ' + JSON.stringify(value) + '\\n');
  const job = (work, n = 1) => beginWorkerScope('caller', { 'x-correlation-id': 'job-' + n }, work);
  const urlOf = async (listener) => {
    await once(listener.listen(0, '127.0.0.1'), 'listening');
    return 'http://127.0.0.1:' + listener.address().port;
  };
  const visit = async (url, paths = ['/orders/7', '/broken']) => {
    for (const path of paths) say((await fetch(url + path, { headers: { 'x-correlation-id': 'job-1' } })).status);
  };
  const serveAndVisit = async (handler) => visit(await urlOf(http.createServer(handler)));
  const fail = () => { throw new RangeError('no stock'); };`;

export const FILES = { import: 'app.mjs', require: 'app.cjs' };

export const sourceOf = (body, how) =>
  how === 'import'
    ? `const load = async (name) => { const all = await import(name); return typeof all.default === 'function' ? all.default : { ...all.default, ...all }; };
      ${PRELUDE} ${body} process.exit(0);`
    : `const load = require; (async () => { ${PRELUDE} ${body} process.exit(0); })();`;

/** A line for each span and record of the program's work that a library's integration has a part in. */
export function storyOf({ spans, records }) {
  const own = (items) => items.filter(({ correlationId }) => /^job-/.test(correlationId));
  return [
    ...own(spans)
      .filter(({ name, attributes }) => name !== 'caller' && !attributes['next.span_type'])
      .map(({ name, kind, correlationId }) => `${correlationId} ${kind} ${name}`),
    ...own(records).flatMap(({ category, message, attributes, correlationId }) => {
      const error = /^(?:Http.Server|Job)$/.test(category) && attributes['exception.message'];
      const isLine = /^(?:App|pino|winston|Orders)$/.test(category);
      return isLine || error ? [`${correlationId} ${isLine ? message : `threw ${error}`}`] : [];
    }),
  ].sort();
}

const routes = (route = '/orders/:id') => ({
  said: [200, 500],
  story: ['job-1 server GET /broken', `job-1 server GET ${route}`, 'job-1 threw no stock'],
});
const QUERY = { said: [7], story: ['job-1 client SELECT'] };
const COMMAND = { said: ['OK'], story: ['job-1 client SET'] };
const MESSAGE = {
  said: ['hello'],
  story: ['job-1 consumer process mail', 'job-1 heard', 'job-1 producer send mail'],
};
const SQS = `process.env.AWS_EC2_METADATA_DISABLED = 'true';
  const sqs = new (await load('@aws-sdk/client-sqs')).SQS({
    endpoint: 'http://127.0.0.1:' + server.port, region: 'us-east-1', credentials: ${JSON.stringify(KEYS)},
  });
  const { QueueUrl } = await sqs.createQueue({ QueueName: 'mail-' + process.pid });
  await job(() => sqs.sendMessage({ QueueUrl, MessageBody: 'hello' }));`;
const OPERATION = { said: [7], story: ['job-1 internal query'] };
const LINE = { said: [], story: ['job-1 paid'] };

/** A logger whose category is `Orders`. */
const logged = (setUp) => ({
  ...LINE,
  isDual: true,
  prints: /paid/,
  body: `${setUp}; job(() => logger.info('paid'));`,
});

/** `schedule` has `task` run every second. A run has an ID of its own, which its closing record shares. */
const scheduled = (schedule, name = 'nightly') => ({
  said: [true],
  story: [],
  isDual: true,
  prints: new RegExp(
    String.raw`"correlation_id":"([\w-]{36})".*"msg":"ran".*\n.*"correlation_id":"\1".*"job.name":"${name}"`,
  ),
  body: `const EVERY_SECOND = '* * * * * *';
    await new Promise((done) => {
      const task = () => { log.info('ran'); setImmediate(done); };
      job(async () => { ${schedule} });
    });
    say(true);`,
});

const toolCall = (loads) => ({
  said: [true],
  story: [
    'job-1 client tools/call count',
    'job-1 heard',
    'job-1 server tools/call count',
    'job-1 threw no stock',
  ],
  isDual: true,
  body: `${loads}
    const [near, far] = InMemoryTransport.createLinkedPair();
    const tools = new McpServer({ name: 'stock', version: '1' });
    tools.registerTool('count', {}, () => { log.info('heard'); fail(); });
    const client = new Client({ name: 'agent', version: '1' });
    await tools.connect(far);
    await client.connect(near);
    say((await job(() => client.callTool({ name: 'count', arguments: {} }))).isError);`,
});

export const PROGRAMS = {
  'amqp-connection-manager': {
    said: ['hello 1', 'hello 2'],
    story: [
      ...MESSAGE.story,
      ...MESSAGE.story.map((line) => line.replace('job-1', 'job-2')),
      'job-2 threw no stock',
    ],
    needs: 'rabbitmq',
    isDual: true,
    body: `const channel = (await load('amqp-connection-manager')).connect([server.url]).createChannel({
        setup: (inner) => inner.assertQueue('mail', { autoDelete: true, durable: true }),
      });
      // Before there is a connection, so that the message has to wait.
      await Promise.all([1, 2].map((n) => job(() => channel.sendToQueue('mail', Buffer.from('hello ' + n)), n)));
      await new Promise((done) => channel.consume('mail', async ({ content }) => {
        await new Promise((later) => setImmediate(later));
        log.info('heard'); say(String(content));
        if (String(content) === 'hello 2') { process.once('unhandledRejection', done); fail(); }
      }, { noAck: true }));
      await channel.deleteQueue('mail');`,
  },
  amqplib: {
    ...MESSAGE,
    needs: 'rabbitmq',
    body: `const channel = await (await (await load('amqplib')).connect(server.url + '?frameMax=8192')).createConfirmChannel();
      await channel.assertQueue('mail', { autoDelete: true });
      await job(() => new Promise((done) => channel.sendToQueue('mail', Buffer.from('hello'), {}, done)));
      await new Promise((done) => channel.consume('mail', (message) => {
        if (message) { log.info('heard'); say(String(message.content)); channel.ack(message); setImmediate(done); }
      }));
      await channel.deleteQueue('mail');`,
  },
  'aws-sdk': {
    said: ['job-1'],
    story: ['job-1 client POST', 'job-1 producer send mail-{id}'],
    needs: 'moto',
    beside: ['@smithy/smithy-client'],
    body: `${SQS}
      const { Messages } = await sqs.receiveMessage({ QueueUrl, MessageAttributeNames: ['All'] });
      say(Messages[0].MessageAttributes['x-correlation-id'].StringValue);`,
  },
  bullmq: {
    ...MESSAGE,
    needs: 'redis',
    body: `const { Queue, Worker } = await load('bullmq');
      const options = { connection: { host: server.host, port: server.port }, prefix: 'p' + process.pid };
      const queue = new Queue('mail', options);
      await job(() => queue.add('welcome', 'hello'));
      await once(new Worker('mail', async ({ data }) => { log.info('heard'); say(data); }, options), 'completed');`,
  },
  bunyan: {
    ...logged("const logger = (await load('bunyan')).createLogger({ name: 'Orders' })"),
    isDual: false,
  },
  consola: logged(
    "const logger = (await load('consola')).createConsola({ level: 3 }).withTag('Orders')",
  ),
  cron: {
    ...scheduled(`const { CronJob } = await load('cron');
      const { Module } = await load('@nestjs/common');
      const { Cron, ScheduleModule } = await load('@nestjs/schedule');
      const ranPlain = new Promise((ran) => new CronJob(EVERY_SECOND, function plain() { ran(); }, null, true));
      class Reports { async send() { await ranPlain; task(); } }
      class Root {}
      Cron(EVERY_SECOND, { name: 'nightly' })(Reports.prototype, 'send', { value: Reports.prototype.send });
      Module({ imports: [ScheduleModule.forRoot()], providers: [Reports] })(Root);
      await (await load('@nestjs/core')).NestFactory.createApplicationContext(Root, { logger: false });`),
    prints: /"job.name":"plain".*"msg":"ran".*"job.name":"nightly"/s,
    isDual: false,
    beside: ['@nestjs/schedule'],
  },
  croner: scheduled("new (await load('croner')).Cron(EVERY_SECOND, { name: 'nightly' }, task);"),
  express: {
    ...routes(),
    body: `const express = await load('express');
      const app = express();
      app.get('/orders/:id', (request, response) => response.end());
      app.get('/broken', fail);
      app.use((error, request, response, next) => { response.statusCode = 500; response.end(); });
      await serveAndVisit(app);`,
  },
  fastify: {
    ...routes(),
    body: `const app = (await load('fastify'))();
      app.get('/orders/:id', async () => 'ok').get('/broken', async () => fail());
      await visit(await app.listen({ port: 0, host: '127.0.0.1' }));`,
  },
  graphql: {
    ...OPERATION,
    body: `const { graphql, buildSchema } = await load('graphql');
      const schema = buildSchema('type Query { left: Int }');
      say((await job(() => graphql({ schema, source: 'query Stock { left }', rootValue: { left: 7 } }))).data.left);`,
  },
  'graphql-yoga': {
    said: [7],
    story: ['job-1 internal query', 'job-1 server GET (query left)'],
    isDual: true,
    body: `const { createYoga, createSchema } = await load('graphql-yoga');
      const schema = createSchema({ typeDefs: 'type Query { left: Int }', resolvers: { Query: { left: () => 7 } } });
      const url = await urlOf(http.createServer(createYoga({ schema, logging: false })));
      const response = await fetch(url + '/graphql?query=query Stock{left}', { headers: { 'x-correlation-id': 'job-1' } });
      say((await response.json()).data.left);`,
  },
  'grpc-js': {
    said: [7],
    story: ['job-1 client shop.Stock/Get', 'job-1 heard', 'job-1 server shop.Stock/Get'],
    body: `const grpc = await load('@grpc/grpc-js'); ${GRPC}
      const client = connect(await serve({ get: (call, done) => { log.info('heard'); done(null, 7); } }));
      grpcServer.start();
      say(await job(() => new Promise((done) => client.get({}, (error, left) => done(left)))));
      await stop(client);`,
  },
  h3: {
    ...routes(),
    isDual: true,
    body: `const h3 = await load('h3');
      const app = h3.H3 ? new h3.H3({ silent: true }) : h3.createRouter();
      app.get('/orders/:id', h3.eventHandler(() => 'ok')).get('/broken', h3.eventHandler(fail));
      await serveAndVisit(h3.H3 ? (await load('h3/node')).toNodeHandler(app) : h3.toNodeListener(h3.createApp().use(app)));`,
  },
  hapi: {
    ...routes('/orders/{id}'),
    body: `const app = (await load('@hapi/hapi')).server({ host: '127.0.0.1', debug: false });
      app.route([{ method: 'GET', path: '/orders/{id}', handler: () => 'ok' }, { method: 'GET', path: '/broken', handler: fail }]);
      await app.start();
      await visit(app.info.uri);`,
  },
  hono: {
    ...routes(),
    isDual: true,
    body: `const app = new (await load('hono')).Hono();
      app.use('*', (context, next) => next());
      app.get('/orders/:id', (context) => context.text('ok')).get('/broken', fail);
      app.onError((error, context) => context.text('no', 500));
      await serveAndVisit((await load('@hono/node-server')).getRequestListener(app.fetch));`,
  },
  ioredis: {
    ...COMMAND,
    needs: 'redis',
    body: `const client = new (await load('ioredis'))(server.port, server.host);
      await once(client, 'ready');
      say(await job(() => client.set('cart', 1)));`,
  },
  koa: {
    ...routes(),
    body: `const app = new (await load('koa'))();
      const router = new (await load('@koa/router'))();
      router.get('/orders/:id', (context) => { context.body = 'ok'; }).get('/broken', fail);
      app.silent = true;
      await serveAndVisit(app.use(router.routes()).callback());`,
  },
  log4js: logged(
    "const logger = (await load('log4js')).getLogger('Orders'); logger.level = 'info'",
  ),
  mcp: {
    ...toolCall(`const { McpServer, InMemoryTransport } = await load('@modelcontextprotocol/server');
      const { Client } = await load('@modelcontextprotocol/client');`),
    beside: ['@modelcontextprotocol/client'],
  },
  'mcp-sdk': toolCall(`const { McpServer } = await load('@modelcontextprotocol/sdk/server/mcp.js');
      const { InMemoryTransport } = await load('@modelcontextprotocol/sdk/inMemory.js');
      const { Client } = await load('@modelcontextprotocol/sdk/client/index.js');`),
  mongodb: {
    said: [7, 11000],
    story: ['job-1 client find stock', 'job-1 client insert stock', 'job-1 client insert stock'],
    needs: 'mongodb',
    body: `const client = new (await load('mongodb')).MongoClient('mongodb://127.0.0.1:' + server.port);
      const stock = client.db('p' + process.pid).collection('stock');
      await job(async () => {
        await stock.insertOne({ _id: 1, left: 7 });
        say((await stock.findOne({ _id: 1 })).left);
        await stock.insertOne({ _id: 1 }).catch(({ code }) => say(code));
      });`,
  },
  mysql2: {
    ...QUERY,
    needs: 'mariadb',
    body: `const pool = (await load('mysql2')).createPool(server.url).promise();
      say((await job(() => pool.query('select 7 as n')))[0][0].n);`,
  },
  nestjs: {
    said: [200, 500],
    story: [...routes().story, 'job-1 paid'],
    prints: /Job process orders failed.*Job process \w+ failed/s,
    beside: [
      '@nestjs/common',
      '@nestjs/platform-express',
      '@nestjs/microservices',
      '@nestjs/websockets',
    ],
    body: `await load('reflect-metadata');
      const { Catch, Controller, Get, Logger, Module } = await load('@nestjs/common');
      const { NestFactory } = await load('@nestjs/core');
      class Orders { one() { new Logger('Orders').log('paid'); } broken() { fail(); } }
      for (const [name, path] of [['one', 'orders/:id'], ['broken', 'broken']]) {
        Get(path)(Orders.prototype, name, Object.getOwnPropertyDescriptor(Orders.prototype, name));
      }
      class Shop {}
      Controller()(Orders);
      const { MessagePattern, Server } = await load('@nestjs/microservices');
      const { SubscribeMessage, WebSocketGateway } = await load('@nestjs/websockets');
      class Messages { handle() { fail(); } }
      class Gateway { handle() { fail(); } }
      for (const [Made, onClass, onMethod] of [[Messages, Controller, MessagePattern], [Gateway, WebSocketGateway, SubscribeMessage]]) {
        onMethod('orders')(Made.prototype, 'handle', Object.getOwnPropertyDescriptor(Made.prototype, 'handle'));
        onClass()(Made);
      }
      Module({ controllers: [Orders, Messages], providers: [Gateway] })(Shop);
      const app = await NestFactory.create(Shop);
      // Nest's own ways to add a transport and a socket library, so that no broker is needed.
      const strategy = new (class extends Server { listen(done) { done(); } close() {} })();
      app.connectMicroservice({ strategy });
      let connect, onSocketMessage;
      app.useWebSocketAdapter({ create: () => ({}), bindClientConnect: (server, given) => { connect = given; }, bindClientDisconnect() {}, bindMessageHandlers(client, [{ callback }]) { onSocketMessage = callback; } });
      await app.startAllMicroservices();
      app.useGlobalFilters({ catch: (error, host) => host.switchToHttp().getResponse().status(500).end() });
      await app.listen(0, '127.0.0.1');
      await strategy.getHandlerByPattern('orders')({}, { getPattern: () => 'orders' });
      // Nest drops a client that comes before it listens.
      connect({});
      await onSocketMessage({});
      await visit(await app.getUrl());`,
  },
  next: {
    said: [200, 500],
    story: [
      'job-1 server GET /api/broken',
      'job-1 server GET /api/orders/[id]',
      'job-1 threw no stock',
    ],
    files: {
      'next.config.js':
        'module.exports = { outputFileTracing: false, optimizeFonts: false, webpack: (config) => ({ ...config, optimization: { ...config.optimization, minimize: false } }) };',
      'pages/api/orders/[id].js': 'export default (request, response) => response.end();',
      'pages/api/broken.js': "export default () => { throw new RangeError('no stock'); };",
    },
    // Each build takes seconds. test/deployment builds the newest version, with its own lockfile.
    alsoIn: 'test/deployment/tools',
    build: ['node_modules/next/dist/bin/next', 'build', '--no-lint'],
    body: `const app = (await load('next'))({ dev: false });
      await app.prepare();
      await visit(await urlOf(http.createServer(app.getRequestHandler())), ['/api/orders/7', '/api/broken']);`,
  },
  // With no name, since 4.0.0 drops it.
  'node-cron': scheduled(
    "(await load('node-cron')).schedule(EVERY_SECOND, () => task());",
    'cron [* ]{11}',
  ),
  'node-schedule': {
    ...scheduled("(await load('node-schedule')).scheduleJob('nightly', EVERY_SECOND, task);"),
    isDual: false,
  },
  nodemailer: {
    said: [1],
    story: ['job-1 client sendMail'],
    isDual: true,
    body: `const smtp = new (await load('smtp-server')).SMTPServer({ authOptional: true, disableReverseLookup: true, hideSTARTTLS: true });
      await once(smtp.listen(0, '127.0.0.1'), 'listening');
      const mailer = (await load('nodemailer')).createTransport({ host: '127.0.0.1', port: smtp.server.address().port });
      say((await job(() => mailer.sendMail({ from: 'shop@example.com', to: 'ann@example.com', text: 'paid' }))).accepted.length);`,
  },
  pg: {
    ...QUERY,
    needs: 'postgres',
    body: `const pool = new (await load('pg')).Pool({ connectionString: server.url });
      say((await job(() => pool.query('select 7 as n'))).rows[0].n);`,
  },
  pino: {
    ...LINE,
    prints: /"password":"\[REDACTED\]".*"trace_id":"\w{32}"/,
    body: `const logger = (await load('pino'))(process.stdout);
      job(() => logger.info({ password: 'hunter2' }, 'paid'));`,
  },
  postgres: {
    ...QUERY,
    needs: 'postgres',
    isDual: true,
    body: `const postgres = await load('postgres');
      const sql = (postgres.default ?? postgres)(server.url);
      say((await job(async () => await sql\`select 7 as n\`))[0].n);`,
  },
  redis: {
    ...COMMAND,
    needs: 'redis',
    body: `const client = (await load('redis')).createClient({ socket: { host: server.host, port: server.port } });
      await client.connect();
      say(await job(() => client.set('cart', '1')));`,
  },
  'socket.io': {
    said: ['hello'],
    story: ['job-1 heard'],
    only: /heard/,
    body: `const listener = http.createServer();
      const io = new (await load('socket.io')).Server(listener);
      const connected = once(io.sockets, 'connection');
      const options = { transports: ['websocket'], extraHeaders: { 'x-correlation-id': 'job-1' } };
      const client = (await load('socket.io-client')).io(await urlOf(listener), options);
      const [socket] = await connected;
      client.emit('greet', 'hello');
      await new Promise((done) => socket.on('greet', (text) => { log.info('heard'); done(say(text)); }));`,
  },
  trpc: {
    said: [200, 500],
    story: [
      'job-1 internal query broken',
      'job-1 internal query left',
      'job-1 server GET (query broken)',
      'job-1 server GET (query left)',
      'job-1 threw no stock',
    ],
    isDual: true,
    body: `const t = (await load('@trpc/server')).initTRPC.create();
      const router = t.router({ left: t.procedure.query(() => 7), broken: t.procedure.query(fail) });
      await visit(await urlOf((await load('@trpc/server/adapters/standalone')).createHTTPServer({ router })), ['/left', '/broken']);`,
  },
  'sqs-consumer': {
    said: ['hello'],
    story: ['job-1 consumer process mail-{id}', 'job-1 heard'],
    only: /consumer|heard/,
    needs: 'moto',
    isDual: true,
    body: `${SQS}
      const handleMessage = async (message) => { log.info('heard'); say(message.Body); return message; };
      const consumer = (await load('sqs-consumer')).Consumer.create({ sqs, queueUrl: QueueUrl, handleMessage });
      consumer.start();
      await once(consumer, 'response_processed');`,
  },
  undici: {
    said: ['/1', '/2', '/3'],
    story: [1, 2, 3].map((n) => `job-${n} client GET`),
    only: /client/,
    body: `const url = await urlOf(http.createServer((request, response) => response.end(request.url)));
      const pool = new (await load('undici')).Pool(url, { connections: 1 });
      const get = async (n) => (await pool.request({ method: 'GET', path: '/' + n })).body.text();
      (await Promise.all([1, 2, 3].map((n) => job(() => get(n), n)))).forEach((text) => say(text));`,
  },
  winston: {
    ...LINE,
    prints: /"message":"paid".*"trace_id":"\w{32}"/,
    body: `const { createLogger, transports } = await load('winston');
      const logger = createLogger({ transports: [new transports.Console()] });
      job(() => logger.info('paid'));
      await new Promise((done) => setImmediate(done));`,
  },
  ws: {
    said: ['hello'],
    story: ['job-1 heard'],
    only: /heard/,
    body: `const WebSocket = (await load('node:module')).createRequire(process.cwd() + '/')('ws');
      const listener = http.createServer();
      const connected = once(new WebSocket.Server({ server: listener }), 'connection');
      const client = new WebSocket((await urlOf(listener)).replace('http', 'ws'), { headers: { 'x-correlation-id': 'job-1' } });
      client.on('open', () => client.send('hello'));
      const [socket] = await connected;
      await new Promise((done) => socket.on('message', (text) => { log.info('heard'); done(say(String(text))); }));`,
  },
};
