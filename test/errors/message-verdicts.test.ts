/** gRPC, queues, jobs, and NestJS on each of its transports. */
import { once } from 'node:events';
import { join } from 'node:path';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { ClientProxyFactory, Transport } from '@nestjs/microservices';
import amqp from 'amqplib';
import { Queue } from 'bullmq';
import { lastValueFrom } from 'rxjs';
import { io } from 'socket.io-client';
import { describe, expect, it, onTestFinished } from 'vitest';
import { freePort } from '../../scripts/servers/start.js';
import { until } from '../support/app.js';
import { useRabbitmq, useRedis } from '../support/databases.js';
import { failed, NEST, OK, refused, startService } from './verdicts.js';

const [rabbitmq, redis] = [useRabbitmq(), useRedis()];

const PROTO = `syntax = "proto3"; package shop;
  message Way { string way = 1; }
  service Stock { rpc Get (Way) returns (Way); rpc Watch (Way) returns (stream Way); }`;
const files = { 'shop.proto': PROTO };

function grpcClient(app) {
  const { shop } = grpc.loadPackageDefinition(loadSync(join(app.folder, 'shop.proto')));
  const client = new shop.Stock(`127.0.0.1:${app.port}`, grpc.credentials.createInsecure());
  onTestFinished(() => client.close());
  return Object.assign(client, { ask: (way) => new Promise((done) => client.get({ way }, done)) });
}

it('grpc-js follows the rule', async () => {
  const app = await startService(
    `import grpc from '@grpc/grpc-js'; import { loadSync } from '@grpc/proto-loader';
    const server = new grpc.Server();
    server.addService(grpc.loadPackageDefinition(loadSync('shop.proto')).shop.Stock.service, {
      get({ request: { way } }, answer) {
        if (way === 'throws') throw new RangeError('crash');
        answer(way === 'OK' ? null : { code: grpc.status[way], message: way }, {});
      },
      watch: (call) => call.write({}),
    });
    server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (error, port) => ready(port));`,
    { files },
  );
  const client = grpcClient(app);
  const expected = {
    OK,
    NOT_FOUND: refused('NOT_FOUND'),
    UNAUTHENTICATED: refused('UNAUTHENTICATED'),
    INTERNAL: failed('INTERNAL'),
    throws: failed('crash'),
  };
  for (const way of Object.keys(expected)) {
    await app.one(way, () => client.ask(way));
  }
  await app.one('cancelled', async () => {
    const stream = client.watch({}).on('error', () => {});
    await once(stream, 'data');
    stream.cancel();
  });
  expect(await app.verdicts()).toEqual({ ...expected, cancelled: 'warn' });
  expect(app.spans[0].attributes).toMatchObject({
    'rpc.status_code': 'INTERNAL',
    'rpc.response.status_code': 'INTERNAL',
  });
});

const WORK = `
  import { NotFoundException } from '@nestjs/common';
  async function work(way) {
    await sleep(1);
    if (way === 'throws') throw new RangeError('crash');
    if (way === 'throws404') throw new NotFoundException('gone');
    if (way === 'recovers') await telemetry.withSpan('cache', () => work('throws404')).catch(() => {});
  }`;
/** A job has no caller to blame. */
const JOBS = { ok: OK, recovers: OK, throws: failed('crash'), throws404: failed('gone') };

it('a job follows the rule', async () => {
  const app = await startService(
    `${WORK} process.stdin.on('data', (way) => beginWorkerScope('job', () => work(String(way))).catch(() => {})); ready(0);`,
  );
  for (const way of Object.keys(JOBS)) {
    await app.one(way, () => app.child.stdin.write(way));
  }
  expect(await app.verdicts()).toEqual(JOBS);
});

it('amqplib follows the rule', async (test) => {
  const { url } = await rabbitmq(test);
  const app = await startService(`${WORK} import amqp from 'amqplib';
    process.on('unhandledRejection', () => {});
    const channel = await (await amqp.connect('${url}')).createChannel();
    const { queue } = await channel.assertQueue('', { autoDelete: true });
    await channel.consume(queue, ({ content }) => work(String(content)), { noAck: true });
    ready(queue);`);
  const connection = await amqp.connect(url);
  onTestFinished(() => connection.close());
  const channel = await connection.createChannel();
  for (const way of Object.keys(JOBS)) {
    await app.one(way, () => channel.sendToQueue(app.port, Buffer.from(way)));
  }
  expect(await app.verdicts()).toEqual(JOBS);
});

describe.each(['bullmq', 'bullmq5'])('%s', (name) => {
  async function start(test, handler, options) {
    const { host, port } = await redis(test);
    const queueName = `${name}-${test.task.id}`;
    const app = await startService(`${WORK} import { Worker } from '${name}';
      const worker = new Worker('${queueName}', ${handler}, { connection: { host: '${host}', port: ${port} }, ${options} })
        .on('failed', (job, error) => log.info('heard ' + error.message)).on('error', () => {});
      await worker.waitUntilReady();
      ready(0);`);
    const queue = new Queue(queueName, { connection: { host, port } });
    onTestFinished(() => queue.close());
    return { app, queue };
  }

  it('follows the rule', async (test) => {
    const { app, queue } = await start(test, '(job) => work(job.name)', '');
    for (const way of Object.keys(JOBS)) {
      await app.one(way, () => queue.add(way, {}));
    }
    expect(await app.verdicts()).toEqual(JOBS);
  });

  it("fails a job that has stalled, in that job's story", async (test) => {
    const { app, queue } = await start(
      test,
      `() => new Promise((done) => worker.once('failed', () => done()))`,
      'lockDuration: 50, skipLockRenewal: true, stalledInterval: 50, maxStalledCount: 0, concurrency: 2',
    );
    const metadata = JSON.stringify({ 'x-correlation-id': 'order-7' });
    await queue.add('stalls', {}, { telemetry: { metadata } });
    const jobs = () => app.lines.filter((line) => line.event_name === 'job');
    await until(() => jobs().length === 2);
    const summary = (line) => [
      line.correlation_id,
      line['job.outcome'] ?? line.msg,
      line.err?.message,
    ];
    expect(app.lines.filter(({ msg }) => msg).map(summary)).toEqual([
      ['order-7', 'failure', 'job stalled more than allowable limit'],
      ['order-7', 'heard job stalled more than allowable limit', undefined],
      ['order-7', 'failure', expect.stringMatching(/^Missing lock/)],
    ]);
  });
});

describe('NestJS', () => {
  const HANDLE = `${NEST} import * as micro from '@nestjs/microservices'; import { map, timer } from 'rxjs';
    function handle({ way }) {
      if (way === 'streams') return timer(20).pipe(map(() => { log.info('inside'); throw new RangeError('late'); }));
      if (way === 'throws404') throw new common.NotFoundException('gone');
      return sleep(1).then(() => { if (way === 'throws') throw new RangeError('crash'); return { way }; });
    }`;
  const WAYS = {
    ok: OK,
    throws: failed('crash'),
    throws404: refused('gone'),
    streams: failed('late'),
  };
  const microservice = (methods, options) => `${HANDLE}
    const app = await NestFactory.createMicroservice(moduleOf({ controllers: [classOf(common.Controller(), ${methods})] }), { ...${JSON.stringify(options)}, logger: false });
    await app.listen();`;
  const host = '127.0.0.1';

  async function expectRule(app, ask) {
    for (const way of Object.keys(WAYS)) {
      await app.one(way, () => ask(way));
    }
    expect(await app.verdicts()).toEqual(WAYS);
    expect(app.lines.find(({ msg }) => msg === 'inside').span_id).toBe(app.named.streams.span_id);
  }

  const OPTIONS = {
    TCP: async () => ({ host, port: await freePort() }),
    REDIS: async (test) => ({ host, port: (await redis(test)).port }),
    RMQ: async (test) => ({ urls: [(await rabbitmq(test)).url], queue: 'shop' }),
  };

  it.for(
    Object.keys(OPTIONS).flatMap((name) => [
      [name, 'send'],
      [name, 'emit'],
    ]),
  )('follows the rule over %s, for %s', async ([name, method], test) => {
    const options = { transport: Transport[name], options: await OPTIONS[name](test) };
    const decorator = method === 'send' ? 'MessagePattern' : 'EventPattern';
    const app = await startService(
      `${microservice(`{ handle: [micro.${decorator}('orders'), handle] }`, options)} ready(0);`,
    );
    const client = ClientProxyFactory.create(options);
    onTestFinished(() => client.close());
    await expectRule(app, (way) =>
      lastValueFrom(client[method]('orders', { way })).catch(() => {}),
    );
    expect([app.named.ok['job.name'], app.named.throws404['job.outcome']]).toEqual([
      name === 'RMQ' ? 'process shop' : 'process orders',
      'refused',
    ]);
  });

  it('follows the rule over gRPC', async () => {
    const port = await freePort();
    const options = { package: 'shop', protoPath: 'shop.proto', url: `${host}:${port}` };
    const app = await startService(
      `${microservice(`{ get: [micro.GrpcMethod('Stock', 'Get'), handle] }`, { transport: Transport.GRPC, options })} ready(${port});`,
      { files },
    );
    await expectRule(app, grpcClient(app).ask);
  });

  it('follows the rule in a gateway', async () => {
    const app = await startService(`${HANDLE} import * as sockets from '@nestjs/websockets';
      const Gateway = classOf(sockets.WebSocketGateway(), { handle: [sockets.SubscribeMessage('orders'), (client, data) => handle(data)] });
      const app = await NestFactory.create(moduleOf({ providers: [Gateway] }), { logger: false });
      telemetry.startTelemetry({ http: { log: 'never' } });
      ready((await app.listen(0, '${host}')).address().port);`);
    const socket = io(app.url, {
      transports: ['websocket'],
      extraHeaders: { 'x-correlation-id': 'ann' },
    });
    onTestFinished(() => socket.close());
    await expectRule(app, (way) => socket.emit('orders', { way }));
    expect(app.named.ok).toMatchObject({ 'job.name': 'process orders', correlation_id: 'ann' });
  });
});
