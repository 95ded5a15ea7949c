import { Server, ServerCredentials, status } from '@grpc/grpc-js';
import { decodeRequest } from '@org/telemetry-viewer';
import { describe, expect, it, onTestFinished } from 'vitest';
import { API, messagesOf, runApp } from './support/app.js';
import { startCollector } from './support/collector.js';
import { certificate, serve } from './support/servers.js';

const JOB = `${API} beginWorkerScope('job', () => log.info({ n: 1.5, list: [1, { a: true }] }, 'Hello {Name}', 'Ann'));`;

function expectJob({ records, spans }) {
  expect(records[0]).toMatchObject({
    category: 'App',
    level: 'info',
    message: 'Hello Ann',
    traceId: spans[0].traceId,
    spanId: spans[0].spanId,
    correlationId: spans[0].correlationId,
    attributes: {
      Name: 'Ann',
      n: 1.5,
      list: [1, { a: true }],
      'message_template.text': 'Hello {Name}',
    },
  });
  expect([records.length, spans.length]).toEqual([2, 1]);
}

async function grpcCollector(refuse = () => undefined) {
  const collector = { records: [], spans: [], keys: [], url: '' };
  const server = new Server();
  const same = (bytes) => bytes;
  for (const [signal, service] of [
    ['logs', 'logs.v1.LogsService'],
    ['traces', 'trace.v1.TraceService'],
  ]) {
    const handle = ({ request, metadata }, done) => {
      const batch = decodeRequest(signal, request, false);
      const error = refuse(batch);
      collector.keys.push(...metadata.get('x-key'));
      collector.records.push(...(error ? [] : batch.records));
      collector.spans.push(...(error ? [] : batch.spans));
      done(error, Buffer.alloc(0));
    };
    server.register(
      `/opentelemetry.proto.collector.${service}/Export`,
      handle,
      same,
      same,
      'unary',
    );
  }
  const port = await new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (_error, bound) =>
      resolve(bound),
    ),
  );
  onTestFinished(() => server.forceShutdown());
  return Object.assign(collector, { url: `http://127.0.0.1:${port}` });
}

describe('protocols', () => {
  it.each([
    [undefined, 'application/x-protobuf'],
    ['http/json', 'application/json'],
  ])('%s, with headers and compression', async (protocol, type) => {
    const app = await runApp(JOB, {
      env: {
        OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
        OTEL_EXPORTER_OTLP_HEADERS: 'x-key=a%20b',
        OTEL_EXPORTER_OTLP_COMPRESSION: 'gzip',
      },
    });
    expectJob(app);
    expect(app.collector.requests.map(({ headers }) => headers)).toMatchObject(
      Array(2).fill({ 'content-type': type, 'content-encoding': 'gzip', 'x-key': 'a b' }),
    );
  });

  const GRPC = { OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' };

  it('grpc, with headers and compression', async () => {
    const app = await runApp(JOB, {
      collector: await grpcCollector(),
      env: {
        ...GRPC,
        OTEL_EXPORTER_OTLP_HEADERS: 'x-key=a',
        OTEL_EXPORTER_OTLP_COMPRESSION: 'gzip',
      },
    });
    expectJob(app);
    expect([app.collector.keys, app.stderr]).toEqual([['a', 'a'], '']);
  });

  it('grpc retries UNAVAILABLE, and splits what is too large', async () => {
    let calls = 0;
    const tooLarge = {
      code: status.RESOURCE_EXHAUSTED,
      details: 'received message larger than max',
    };
    const collector = await grpcCollector(({ records }) =>
      calls++ < 3 ? { code: status.UNAVAILABLE } : records.length > 1 ? tooLarge : undefined,
    );
    expectJob(await runApp(JOB, { collector, env: GRPC }));
  });

  it('grpc names a wrong key once', async () => {
    const app = await runApp(JOB, {
      collector: await grpcCollector(() => ({ code: status.UNAUTHENTICATED })),
      env: GRPC,
    });
    expect(app.stderr).toMatch(/^[^\n]*UNAUTHENTICATED[^\n]*OTEL_EXPORTER_OTLP_HEADERS\n$/);
  });

  it('mutual TLS', async () => {
    const [server, client] = await Promise.all([certificate(), certificate()]);
    const collector = await startCollector({
      tls: { ...server, ca: client.cert, requestCert: true },
    });
    const app = await runApp(`process.chdir('..'); ${JOB}`, {
      collector,
      files: { 'ca.pem': server.cert, 'client.pem': client.cert, 'client.key': client.key },
      env: {
        OTEL_EXPORTER_OTLP_CERTIFICATE: 'ca.pem',
        OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE: 'client.pem',
        OTEL_EXPORTER_OTLP_CLIENT_KEY: 'client.key',
      },
    });
    expectJob(app);
  });

  it('sends nothing to a collector whose certificate it does not trust, and says why', async () => {
    const app = await runApp(JOB, {
      collector: await startCollector({ tls: await certificate() }),
    });
    expect(app.collector.requests).toEqual([]);
    expect(app.stderr).toContain('OTEL_EXPORTER_OTLP_CERTIFICATE');
  });

  it('an endpoint for one signal', async () => {
    const other = await startCollector();
    const app = await runApp(JOB, {
      env: { OTEL_EXPORTER_OTLP_LOGS_ENDPOINT: `${other.url}/my/logs` },
    });
    expect([other, app.collector].map(({ requests }) => requests.map(({ path }) => path))).toEqual([
      ['/my/logs'],
      ['/v1/traces'],
    ]);
  });
});

describe('the resource', () => {
  it.each([
    [{}, 'test-app'],
    [{ OTEL_RESOURCE_ATTRIBUTES: 'service.name=from%20attributes' }, 'from attributes'],
    [{ OTEL_RESOURCE_ATTRIBUTES: 'service.name=other', OTEL_SERVICE_NAME: 'named' }, 'named'],
  ])('with %j is named %s', async (env, service) => {
    const { records, spans } = await runApp(JOB, { env });
    expect([records[0].service, spans[0].service]).toEqual([service, service]);
  });

  it('has the given and the detected attributes', async () => {
    const app = await runApp(JOB, { env: { OTEL_RESOURCE_ATTRIBUTES: 'team=pay' } });
    expect(app.records[0].resource).toMatchObject({
      team: 'pay',
      'service.version': '1.2.3',
      'process.pid': app.child.pid,
    });
  });
});

describe('other variables', () => {
  async function headersSentWith(env) {
    let headers;
    const url = await serve((request, response) => {
      headers = request.headers;
      response.end();
    });
    const app = await runApp(
      `${API} await beginScope({}, () => fetch('${url}')); log.info('done');`,
      { env },
    );
    return { ...app, headers };
  }

  it('the sampler drops spans, and keeps records', async () => {
    const app = await headersSentWith({
      OTEL_TRACES_SAMPLER: 'parentbased_traceidratio',
      OTEL_TRACES_SAMPLER_ARG: '0',
    });
    expect([app.spans.length, app.records.length]).toEqual([0, 2]);
    expect(app.headers.traceparent).toMatch(/-00$/);
  });

  it('propagators', async () => {
    const { headers, spans } = await headersSentWith({ OTEL_PROPAGATORS: 'b3' });
    expect([headers.b3, headers.traceparent]).toEqual([
      `${spans[0].traceId}-${spans[0].spanId}-1`,
      undefined,
    ]);
  });

  it('OTEL_SDK_DISABLED leaves only the console', async () => {
    const app = await headersSentWith({ OTEL_SDK_DISABLED: 'TRUE' });
    expect([messagesOf(app.lines), app.collector.requests, app.stderr]).toEqual([['done'], [], '']);
    expect(Object.keys(app.headers).join()).not.toMatch(/traceparent|correlation/);
  });

  it('an exporter of none, and of console', async () => {
    const app = await runApp(JOB, {
      env: { OTEL_LOGS_EXPORTER: 'none', OTEL_TRACES_EXPORTER: 'console' },
    });
    expect([app.collector.requests, app.lines.at(-1).name]).toEqual([[], 'job']);
  });

  it('batch size and attribute limits', async () => {
    const app = await runApp(JOB, {
      env: { OTEL_BLRP_MAX_EXPORT_BATCH_SIZE: '1', OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT: '2' },
    });
    expect([app.collector.requests.length, app.records[0].attributes.Name]).toEqual([3, 'An']);
  });

  it('exports redacted metrics only when asked, and does not record that export', async () => {
    const url = await serve((_request, response) => response.end());
    const source = `import { metrics } from '@opentelemetry/api';
      metrics.getMeter('app').createCounter('logins').add(1, { password: 'hunter2' });
      await fetch('${url}');`;
    const metricsOf = ({ collector }) =>
      collector.requests
        .filter(({ path }) => path === '/v1/metrics')
        .map(({ body }) => String(body));
    expect(metricsOf(await runApp(source))).toEqual([]);
    const app = await runApp(source, { env: { OTEL_METRICS_EXPORTER: 'otlp' } });
    expect(metricsOf(app).join()).toMatch(/logins[\s\S]*\[REDACTED\]/);
    expect(metricsOf(app).join()).toContain('http.client.request.duration');
    expect([app.records.length, app.spans.length]).toEqual([1, 1]);
  });

  it.each([
    ['OTEL_EXPORTER_OTLP_PROTOCOL', 'http', /use http\/protobuf, http\/json or grpc/],
    ['OTEL_EXPORTER_OTLP_LOGS_ENDPOINT', 'localhost:1', /use a URL/],
    ['OTEL_EXPORTER_OTLP_CERTIFICATE', 'missing.pem', /can be read/],
    ['OTEL_TRACES_SAMPLER', 'sometimes', /sometimes/],
    ['OTEL_PROPAGATORS', 'tracecontext,pigeon', /pigeon/],
    ['OTEL_RESOURCE_ATTRIBUTES', 'a=b=c', /malformed/],
  ])('reports %s=%s once, and goes on', async (name, value, message) => {
    const app = await runApp(JOB, { env: { [name]: value } });
    expect(app.stderr.trimEnd().split('\n')).toEqual([expect.stringMatching(message)]);
    expectJob(app);
  });
});
