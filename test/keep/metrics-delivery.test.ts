import { describe, expect, it } from 'vitest';
import { API, messagesOf, PRELOAD, runApp, startApp, until } from '../support/app.js';
import { startCollector } from '../support/collector.js';
import { grpcCollector } from '../support/grpc-collector.js';
import { closedAddress } from '../support/servers.js';
import { JSON_EXPORT, lastMetrics } from './support.js';

const env = { ...JSON_EXPORT, OTEL_METRICS_EXPORTER: 'otlp' };
const config = { console: 'off', delivery: { deadlineMs: 20_000, exitMs: 20_000 } };
const COUNTER = `${API} import { metrics } from '@opentelemetry/api';
  const orders = metrics.getMeter('app').createCounter('orders');`;

const gauge = (body) =>
  `metrics.getMeter('app').createObservableGauge('depth').addCallback(async () => { ${body} });`;

const isMetrics = ({ path }) => path.endsWith('metrics');
const ordersIn = (collector) => lastMetrics(collector).orders.map(({ asDouble }) => asDouble);

describe('the last value of a counter is exported', () => {
  it.each([
    ['a natural end', 'orders.add(7);', 0],
    ['process.exit()', 'orders.add(7); process.exit(3);', 3],
    ['a crash', "setTimeout(() => { orders.add(7); throw new Error('no'); });", 1],
    ['shutdown()', 'orders.add(7); await telemetry.shutdown();', 0],
    [
      'the end that follows a beforeExit which the app outlives',
      "orders.add(3); process.once('beforeExit', () => setTimeout(() => orders.add(4)));",
      0,
    ],
    ['an exit listener', "orders.add(3); process.on('exit', () => orders.add(4));", 0],
    [
      'an exit during a collection',
      `orders.add(7); ${gauge('setImmediate(() => process.exit(3)); await new Promise(() => {});')} telemetry.flush();`,
      3,
    ],
  ])('at %s', async (_end, body, code) => {
    const app = await runApp(`${COUNTER} ${body}`, { env, config });
    expect([app.code, ordersIn(app.collector)]).toEqual([code, [7]]);
  });

  it.each(['SIGTERM', 'SIGINT'])('at %s, which still ends the process', async (signal) => {
    const app = await startApp(
      `${COUNTER} orders.add(7); process.stdin.resume(); setTimeout(() => setTimeout(() => process.stdout.write('ready')));`,
      { env, config },
    );
    await app.printed('ready');
    app.child.kill(signal);
    await app.ended;
    expect([app.signal, app.stderr, ordersIn(app.collector)]).toEqual([signal, '', [7]]);
  });

  it('from a worker thread, once', async () => {
    const app = await runApp(
      "import { Worker } from 'node:worker_threads'; new Worker('./worker.mjs');",
      {
        env: { ...env, OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: 'delta' },
        config,
        files: { 'worker.mjs': `${COUNTER} orders.add(7);` },
      },
    );
    const sent = app.collector.requests.filter(({ body }) => body.includes('"orders"'));
    expect(ordersIn({ requests: sent })).toEqual([7]);
    expect(sent).toHaveLength(1);
  });

  it('with no export thread, even if the callback of a gauge logs', async () => {
    const known = (flag) => process.allowedNodeEnvironmentFlags.has(flag);
    const permission = known('--permission') ? '--permission' : '--experimental-permission';
    const flags = [permission, '--allow-fs-read=*', ...['--allow-net'].filter(known), ...PRELOAD];
    const app = await runApp(`${COUNTER} orders.add(7); ${gauge("log.info('asked')")}`, {
      env,
      config,
      flags,
    });
    expect(app.records).toHaveLength(1);
    expect(app.stderr).toContain('there is no export thread');
    expect(ordersIn(app.collector)).toEqual([7]);
  });
});

it('keeps every metric when the app sets its variables as it starts', async () => {
  const collector = await startCollector();
  const app = await runApp(
    `${COUNTER} orders.add(3);
    process.env.TELEMETRY_LEVEL = 'debug';
    process.env.OTEL_EXPORTER_OTLP_ENDPOINT = '${collector.url}';
    process.env.OTEL_SERVICE_NAME = 'late';
    log.debug('started');
    orders.add(4);`,
    { env: { ...env, OTEL_EXPORTER_OTLP_ENDPOINT: await closedAddress() }, config },
  );
  expect([app.stderr, ordersIn(collector)]).toEqual(['', [7]]);
  expect(lastMetrics(collector)).toHaveProperty(['v8js.memory.heap.used']);
  expect(String(collector.requests.findLast(isMetrics).body)).toContain('"late"');
});

it('exports at each interval, and retries what the collector could not take', async () => {
  let failures = 0;
  const collector = await startCollector({
    answer: (request, response) =>
      isMetrics(request) && failures++ < 2 && response.writeHead(503).end(),
  });
  await startApp(`${COUNTER} orders.add(7); process.stdin.resume();`, {
    collector,
    config,
    env: { ...env, OTEL_METRIC_EXPORT_INTERVAL: '200' },
  });
  await until(() => failures >= 4);
  const [first, second, third, fourth] = collector.requests
    .filter(isMetrics)
    .map(({ body }) => String(body));
  expect([second, third, fourth === first]).toEqual([first, first, false]);
});

it.each([
  ['is busy', (response) => response.writeHead(503).end()],
  ['asks for a pause', (response) => response.writeHead(429, { 'retry-after': '60' }).end()],
  ['hangs', () => true],
])('loses no record to an endpoint for metrics that %s', async (fault, answer) => {
  const collector = await startCollector({
    answer: (request, response) => isMetrics(request) && answer(response),
  });
  const app = await runApp(
    `${COUNTER} orders.add(7); log.info('first'); await telemetry.flush();
    process.on('exit', () => log.info('last')); log.info('second');`,
    { collector, env, config: { console: 'off', delivery: { deadlineMs: 6_000 } } },
  );
  expect(messagesOf(app.records)).toEqual(['first', 'second', 'last']);
  expect(app.stderr.includes('metrics is too slow')).toBe(fault === 'hangs');
});

it('prints the metrics once at shutdown()', async () => {
  const app = await runApp(`${COUNTER} orders.add(7); await telemetry.shutdown();`, {
    env: { OTEL_METRICS_EXPORTER: 'console' },
    config,
  });
  expect(app.stdout.match(/name: 'orders'/g)).toHaveLength(1);
});

it('adds its own metrics to a provider that the app registered first', async () => {
  const app = await runApp(
    `${API} import { metrics } from '@opentelemetry/api';
    import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
    const reader = new (class extends MetricReader {})();
    metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
    telemetry.startTelemetry();
    const { scopeMetrics } = (await reader.collect()).resourceMetrics;
    process.stdout.write(scopeMetrics.flatMap((one) => one.metrics.map(({ descriptor }) => descriptor.name)).join());`,
    { env, config, flags: [] },
  );
  expect(app.stdout).toContain('v8js.memory.heap.used');
  expect(app.stdout).toContain('telemetry.');
});

it('takes the readers that the app names as it starts', async () => {
  const app = await runApp(
    `${API} import { metrics } from '@opentelemetry/api';
    process.env.OTEL_METRICS_EXPORTER = 'otlp';
    metrics.getMeter('app').createCounter('orders').add(7);`,
    { env: { ...env, OTEL_METRICS_EXPORTER: 'console' }, config },
  );
  expect([ordersIn(app.collector), app.stdout.includes('orders')]).toEqual([[7], false]);
  expect(lastMetrics(app.collector)).toHaveProperty(['v8js.memory.heap.used']);
  expect(app.stderr).toContain('metrics were started again');
});

it('exports what was measured before the app named other readers', async () => {
  const app = await runApp(
    `${COUNTER} orders.add(7); process.env.OTEL_METRICS_EXPORTER = 'otlp,console'; log.info('started');`,
    { env, config },
  );
  const requests = app.collector.requests.filter(({ body }) => body.includes('"orders"'));
  expect(ordersIn({ requests })).toEqual([7]);
});

describe('a worker thread', () => {
  const WORKER = `${API} import { Worker } from 'node:worker_threads';`;
  const files = {
    'worker.mjs': `${COUNTER} import { parentPort } from 'node:worker_threads';
      parentPort.postMessage(1); parentPort.once('message', () => orders.add(7));`,
  };

  it('sends its metrics to its own endpoint, with its own headers', async () => {
    const own = await startCollector();
    const variables = {
      OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: `${own.url}/v1/metrics`,
      OTEL_EXPORTER_OTLP_HEADERS: 'x-key=abc',
    };
    const app = await runApp(
      `${WORKER} new Worker('./worker.mjs', { env: { ...process.env, ...${JSON.stringify(variables)} } }).postMessage(1);`,
      { env, config, files },
    );
    const keysAt = ({ requests }) => [...new Set(requests.map(({ headers }) => headers['x-key']))];
    expect([app.stderr, ordersIn(own), keysAt(own)]).toEqual(['', [7], ['abc']]);
    expect(keysAt(app.collector)).toEqual([undefined]);
    expect(lastMetrics(app.collector)).toHaveProperty(['v8js.memory.heap.used']);
  });

  it("sends them with its own key to the main thread's endpoint", async () => {
    const app = await runApp(
      `${WORKER} for (const key of ['a', 'b'])
        new Worker('./worker.mjs', { env: { ...process.env, OTEL_EXPORTER_OTLP_HEADERS: 'x-key=' + key } }).postMessage(1);`,
      { env, config, files },
    );
    const sent = app.collector.requests.filter(({ body }) => body.includes('"orders"'));
    expect(new Set(sent.map(({ headers }) => headers['x-key']))).toEqual(new Set(['a', 'b']));
  });

  it("does not draw the main thread's records to its endpoint over gRPC", async () => {
    const [main, own] = [await grpcCollector(), await grpcCollector()];
    await runApp(
      `${WORKER} const worker = new Worker('./worker.mjs', { env: { ...process.env, OTEL_EXPORTER_OTLP_ENDPOINT: '${own.url}' } });
      worker.on('exit', () => log.info('after')).postMessage(1);`,
      {
        env: { ...env, OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc', OTEL_EXPORTER_OTLP_ENDPOINT: main.url },
        config,
        files,
      },
    );
    expect([main.records.length, own.records.length]).toEqual([1, 0]);
  });

  it("is told when it outlives the main thread's shutdown()", async () => {
    const app = await runApp(
      `${WORKER} const worker = new Worker('./worker.mjs');
      worker.once('message', () => telemetry.shutdown().then(() => worker.postMessage(1)));`,
      { env, config, files },
    );
    expect(app.stderr).toContain('nothing more is exported from this worker');
  });
});

it('says so when the collector refuses metrics', async () => {
  const collector = await startCollector({
    answer: (request, response) => isMetrics(request) && response.writeHead(404).end(),
  });
  const app = await runApp(`${COUNTER} orders.add(7); log.info('kept');`, {
    collector,
    env,
    config,
  });
  expect(app.stderr).toMatch(/^\[telemetry\] the collector at \S+ refuses metrics.*404.*\n$/);
  expect(app.records).toHaveLength(1);
});

it("gives otlp.headers to the records' collector only", async () => {
  const [other, body] = [await startCollector(), `${COUNTER} orders.add(7);`];
  const options = {
    config: { ...config, otlp: { headersFile: 'headers' } },
    files: { headers: 'x-key=abc' },
  };
  const app = await runApp(body, { ...options, env });
  await runApp(body, {
    ...options,
    env: { ...env, OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: `${other.url}/v1/metrics` },
  });
  const keyAt = ({ requests }) => requests.find(isMetrics).headers['x-key'];
  expect([keyAt(app.collector), keyAt(other)]).toEqual(['abc', undefined]);
});

it('serves Prometheus beside OTLP', async () => {
  const { port } = new URL(await closedAddress());
  const app = await runApp(
    `${COUNTER} orders.add(7);
    let answer;
    while (!(answer = await fetch('http://127.0.0.1:${port}/metrics').catch(() => {}))) await sleep(10);
    process.stdout.write(await answer.text());`,
    {
      config,
      env: {
        ...env,
        OTEL_METRICS_EXPORTER: 'otlp,prometheus',
        OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1',
        OTEL_EXPORTER_PROMETHEUS_PORT: port,
      },
    },
  );
  expect(app.stdout).toMatch(/^orders_total\S* 7$/m);
  expect([app.code, ordersIn(app.collector)]).toEqual([0, [7]]);
});

it('gives the mend where workers cannot share the port for Prometheus', async () => {
  const { port } = new URL(await closedAddress());
  const app = await runApp(
    `import cluster from 'node:cluster'; import { once } from 'node:events';
    import { isMainThread, Worker } from 'node:worker_threads';
    if (cluster.isWorker) {
      cluster.worker.disconnect();
    } else if (isMainThread) {
      await once(cluster.fork(), 'exit');
      await once(new Worker(new URL(import.meta.url)), 'exit');
    } else {
      await new Promise((done) => setTimeout(done, 20));
    }`,
    {
      config,
      env: {
        OTEL_METRICS_EXPORTER: 'prometheus',
        OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1',
        OTEL_EXPORTER_PROMETHEUS_PORT: port,
      },
    },
  );
  expect(app.stderr.trimEnd().split('\n')).toEqual([
    expect.stringMatching(/cannot serve every worker of a cluster; .*OTEL_METRICS_EXPORTER=otlp/),
    expect.stringMatching(/not served to Prometheus .*EADDRINUSE.*OTEL_METRICS_EXPORTER=otlp/),
  ]);
});
