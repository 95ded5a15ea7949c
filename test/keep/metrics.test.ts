import net from 'node:net';
import { Server, ServerCredentials } from '@grpc/grpc-js';
import { describe, expect, it, onTestFinished } from 'vitest';
import { ROOT, startApp, startNode, until } from '../support/app.js';
import { startCollector } from '../support/collector.js';
import { usePostgres, useRabbitmq, useRedis } from '../support/databases.js';
import { GRPC } from '../support/grpc.js';
import { closedAddress, listen, serve } from '../support/servers.js';
import { lastMetrics, NONE, PRELUDE, run } from './support.js';

const METRICS = { OTEL_METRICS_EXPORTER: 'otlp' };
/** So that a slow machine still gets its last export out. */
const PATIENT = { console: 'off', delivery: { deadlineMs: 20_000, exitMs: 20_000 } };
const [postgres, redis, rabbitmq] = [usePostgres(), useRedis(), useRabbitmq()];

async function metricsOf(body, env = {}, config = {}) {
  const app = await run(body, { ...PATIENT, ...config }, { env: { ...METRICS, ...env } });
  expect([app.code, app.stderr]).toEqual([0, '']);
  return Object.assign(lastMetrics(app.collector), { app });
}

/** The counts of a histogram, by some of its attributes. */
const countsOf = (points, ...keys) =>
  Object.fromEntries(
    points.map(({ attributes, count }) => [
      keys.flatMap((key) => attributes[key] ?? []).join(' '),
      count,
    ]),
  );

describe.each(['parentbased_always_on', 'always_off'])('with the sampler %s', (sampler) => {
  const env = { OTEL_TRACES_SAMPLER: sampler };

  it('counts every request, call and job', async () => {
    const metrics = await metricsOf(
      `import grpc from '@grpc/grpc-js'; ${GRPC.replace('const serve =', 'const serveGrpc =')}
      const client = connect(await serveGrpc({ get: ({ request }, answer) => answer(request.code ? request : null, {}) }));
      const url = await serve((request, response) => response.writeHead(Number(request.url.slice(1))).end());
      for (let n = 0; n < 20; n++) {
        await job('sync', async () => {
          await fetch(url + (n < 2 ? '/500' : '/200'));
          await new Promise((done) => client.get({ code: n < 3 ? 13 : 0 }, done));
          if (n === 0) throw new RangeError('no');
        });
      }
      client.close(); grpcServer.forceShutdown();`,
      env,
    );
    for (const side of ['server', 'client']) {
      expect(
        countsOf(metrics[`http.${side}.request.duration`], 'http.response.status_code'),
      ).toEqual({ 200: 18, 500: 2 });
      expect(
        countsOf(
          metrics[`rpc.${side}.call.duration`],
          'rpc.method',
          'rpc.response.status_code',
          'error.type',
        ),
      ).toEqual({
        'shop.Stock/Get OK': 17,
        'shop.Stock/Get INTERNAL INTERNAL': 3,
      });
    }
    expect(countsOf(metrics['job.duration'], 'job.name', 'job.outcome', 'error.type')).toEqual({
      'sync success': 19,
      'sync failure RangeError': 1,
    });
    expect(metrics.app.records.filter(({ message }) => message === 'sync begins')).toHaveLength(3);
  });

  it('counts every query, also outside any request', async (test) => {
    const [database, cache] = [await postgres(test), await redis(test)];
    const metrics = await metricsOf(
      `import pg from 'pg'; import Redis from 'ioredis';
      const client = new pg.Client('${database.url}'); await client.connect();
      const cache = new Redis('${cache.url}');
      await client.query("select 'outside'");
      for (let n = 0; n < 10; n++) await job('reads', async () => { await client.query('select ' + n); await cache.get('key' + n); });
      await job('fails', () => client.query('select * from missing'));
      await client.end(); cache.disconnect();`,
      env,
    );
    const points = metrics['db.client.operation.duration'];
    expect(
      countsOf(points, 'db.system.name', 'db.operation.name', 'db.response.status_code'),
    ).toMatchObject({
      'postgresql SELECT': 11,
      'postgresql SELECT 42P01': 1,
      'redis GET': 10,
    });
    expect(JSON.stringify(points)).not.toMatch(/outside|key\d/);
    expect(metrics.app.spans.map(({ name }) => name)).toEqual(
      sampler === 'always_off' ? [] : ['SELECT missing', 'fails'],
    );
  });
});

it('counts every message, and keeps the handler that fails', async (test) => {
  const { url } = await rabbitmq(test);
  const metrics = await metricsOf(`import amqp from 'amqplib';
    const connection = await amqp.connect('${url}');
    const channel = await connection.createChannel();
    await channel.assertQueue('mail');
    for (let n = 0; n < 5; n++) await job('sends', () => channel.sendToQueue('mail', Buffer.from(String(n))));
    await new Promise((done) => channel.consume('mail', (message) => {
      const n = Number(message.content);
      log.info('mail ' + n);
      if (n === 2) log.error('wrong');
      channel.ack(message);
      if (n === 4) done();
    }));
    await connection.close();`);
  for (const name of ['messaging.client.operation.duration', 'messaging.process.duration']) {
    expect(countsOf(metrics[name], 'messaging.system', 'messaging.destination.name')).toEqual({
      'rabbitmq mail': 5,
    });
  }
  expect(
    metrics.app.records.map(({ message }) => message).filter((text) => /^mail/.test(text)),
  ).toEqual(['mail 2']);
}, 90_000);

it.each([[[]], [['@opentelemetry/instrumentation-runtime-node']]])(
  "has the runtime's metrics once and our own counts, with the instrumentations %j",
  async (instrumentations) => {
    const metrics = await metricsOf(
      `await job('out'); await job('in', keepStory);
      for (let n = 0; n < 20; n++) { Array.from({ length: 100_000 }, () => ({})); await sleep(15); }
      await printStats();`,
      {},
      { instrumentations },
    );
    const valuesOf = (name) =>
      metrics[name].map(({ asDouble, asInt }) => Number(asDouble ?? asInt));
    expect(
      ['queued', 'sent', 'dropped', 'left_out', 'held'].map((name) =>
        valuesOf(`telemetry.${name}`),
      ),
    ).toEqual([[0], [4], [0], [4], [0]]);
    expect(valuesOf('nodejs.eventloop.delay.p99')).toEqual([
      expect.toSatisfy((seconds) => seconds > 0),
    ]);
    expect(Math.max(...valuesOf('v8js.memory.heap.used'))).toBeGreaterThan(1_000_000);
    expect(metrics['v8js.gc.duration'].length).toBeGreaterThan(0);
    const sent = metrics.app.collector.requests.findLast(({ path }) => path.endsWith('metrics'));
    expect(String(sent.body).match(/"v8js.gc.duration"/g)).toHaveLength(1);
  },
);

it('sends the last metrics when the collector of records is away', async () => {
  const collector = await startCollector();
  await run(
    `await job('in', keepStory);`,
    { delivery: { deadlineMs: 6000 } },
    {
      env: {
        ...METRICS,
        OTEL_EXPORTER_OTLP_ENDPOINT: await closedAddress(),
        OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: `${collector.url}/v1/metrics`,
      },
    },
  );
  expect(countsOf(lastMetrics(collector)['job.duration'], 'job.name')).toEqual({ in: 1 });
});

/** A server that is stopped with a full backlog, so that a connect to it stays pending. */
async function unreachable(seen) {
  const source = `require('net').createServer().listen({ port: 0, host: '127.0.0.1', backlog: 1 }, function () {
    require('fs').writeSync(1, JSON.stringify(this.address()) + '\\n');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  })`;
  const server = startNode(['-e', source], { cwd: ROOT });
  const { port } = await until(() => server.lines[0]);
  for (let n = 0; n < 4; n++) {
    const socket = net.connect(port, '127.0.0.1').on('error', () => {});
    onTestFinished(() => void socket.destroy());
  }
  // Nothing shows an attempt, and the test holds whether or not one is under way.
  setTimeout(seen, 1500);
  return `http://127.0.0.1:${port}`;
}

describe('a metrics endpoint that', () => {
  const ENDPOINTS = {
    'never answers': (seen) =>
      listen(net.createServer((socket) => socket.on('error', () => {}).on('data', seen))),
    'never ends its answer': (seen) =>
      serve((_request, response) => {
        const timer = setInterval(() => response.write('x'), 50);
        response.on('close', () => clearInterval(timer));
        seen();
      }),
    'asks for a long pause': (seen) =>
      serve((_request, response) => response.writeHead(503, { 'retry-after': '300' }).end(seen)),
    'is never reached': unreachable,
    'is never reached over gRPC': unreachable,
    async 'never answers over gRPC'(seen) {
      const server = new Server();
      const same = (bytes) => bytes;
      server.register(
        '/opentelemetry.proto.collector.metrics.v1.MetricsService/Export',
        seen,
        same,
        same,
        'unary',
      );
      onTestFinished(() => server.forceShutdown());
      const port = await new Promise((resolve) =>
        server.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (_error, bound) =>
          resolve(bound),
        ),
      );
      return `http://127.0.0.1:${port}`;
    },
  };

  // Upstream would wait for minutes, so an app that ends at all has not waited for it.
  describe.each(Object.keys(ENDPOINTS))('%s', (name) => {
    it.each([
      ['a natural end', '', '600000'],
      ['shutdown()', 'await telemetry.shutdown();', '600000'],
      ['an end during an export', `await once(process.stdin.resume(), 'end');`, '200'],
    ])('does not hold %s', async (_end, end, interval) => {
      let isAsked = false;
      const app = await startApp(`${PRELUDE} await job('in', keepStory); ${end}`, {
        config: { keep: NONE, delivery: { deadlineMs: 1000 } },
        env: {
          ...METRICS,
          OTEL_METRIC_EXPORT_INTERVAL: interval,
          OTEL_EXPORTER_OTLP_METRICS_TIMEOUT: '600000',
          OTEL_EXPORTER_OTLP_METRICS_PROTOCOL: name.includes('gRPC') ? 'grpc' : 'http/protobuf',
          OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: await ENDPOINTS[name](() => {
            isAsked = true;
          }),
        },
      });
      await until(() => isAsked || !end.includes('stdin'));
      app.child.stdin.end();
      expect((await app.ended).code).toBe(0);
    });
  });
});

it.each([
  ['true', [3]],
  ['false', undefined],
])(
  "has the tracer's own metrics with OTEL_NODE_EXPERIMENTAL_SDK_METRICS=%s",
  async (value, started) => {
    const metrics = await metricsOf(`for (let n = 0; n < 3; n++) await job('sync', () => {});`, {
      OTEL_NODE_EXPERIMENTAL_SDK_METRICS: value,
    });
    expect(metrics['otel.sdk.span.started']?.map((point) => Number(point.asDouble))).toEqual(
      started,
    );
  },
);
