import { status } from '@grpc/grpc-js';
import { describe, expect, it } from 'vitest';
import { API, messagesOf, runApp } from './support/app.js';
import { startCollector } from './support/collector.js';
import { grpcCollector } from './support/grpc-collector.js';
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
    expect(app.stderr).toMatch(
      /^[^\n]*UNAUTHENTICATED[^\n]*OTEL_EXPORTER_OTLP_HEADERS\n[^\n]* 3 of this [^\n]*\n$/,
    );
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
    expect(app.headers.traceparent).toMatch(/-02$/);
  });

  it('propagators', async () => {
    const { headers, spans } = await headersSentWith({ OTEL_PROPAGATORS: 'b3' });
    expect([headers.b3, headers.traceparent]).toEqual([
      `${spans[0].traceId}-${spans[0].spanId}-1`,
      undefined,
    ]);
  });

  it('letter case and quotes never matter, and the app sees the variables as they were', async () => {
    const collector = await startCollector();
    const env = {
      OTEL_EXPORTER_OTLP_ENDPOINT: `"${collector.url.toUpperCase()}"`,
      OTEL_EXPORTER_OTLP_PROTOCOL: 'HTTP/JSON',
      OTEL_EXPORTER_OTLP_COMPRESSION: 'GZIP',
      OTEL_EXPORTER_OTLP_TIMEOUT: '99999999999',
      OTEL_PROPAGATORS: 'B3',
      OTEL_TRACES_SAMPLER: 'Always_On',
      OTEL_METRICS_EXPORTER: 'NONE',
      OTEL_NODE_RESOURCE_DETECTORS: 'Process',
      OTEL_RESOURCE_ATTRIBUTES: '"team=pay,service.name=shop"',
    };
    const app = await headersSentWith(env);
    expect([app.stderr, app.headers.b3]).toEqual(['', expect.stringMatching(/-1$/)]);
    expect(collector.requests.map(({ headers }) => headers)).toMatchObject(
      Array(2).fill({ 'content-type': 'application/json', 'content-encoding': 'gzip' }),
    );
    expect(collector.records[0].resource).toMatchObject({
      team: 'pay',
      'service.name': 'shop',
      'process.pid': app.child.pid,
    });
    expect(
      (await runApp('console.log(JSON.stringify(process.env))', { env })).lines[0],
    ).toMatchObject(env);
  });

  it('propagators that are all unknown leave the default ones on', async () => {
    const { headers, stderr } = await headersSentWith({ OTEL_PROPAGATORS: 'pigeon' });
    expect([headers.traceparent, stderr]).toEqual([
      expect.any(String),
      expect.stringContaining('"pigeon", and is ignored'),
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
    ['OTEL_EXPORTER_OTLP_TIMEOUT', '1.5', /is "1.5", and is ignored; use a whole number/],
    ['OTEL_EXPORTER_OTLP_LOGS_TIMEOUT', '-1', /use a whole number/],
    ['OTEL_EXPORTER_OTLP_COMPRESSION', 'zstd', /use gzip or none/],
    ['OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT', '0.5', /use a whole number/],
    ['OTEL_TRACES_SAMPLER', 'sometimes', /sometimes/],
    ['OTEL_PROPAGATORS', 'tracecontext,pigeon', /pigeon/],
    ['OTEL_RESOURCE_ATTRIBUTES', 'a=b=c', /malformed/],
  ])('reports %s=%s once, and goes on', async (name, value, message) => {
    const app = await runApp(JOB, { env: { [name]: value } });
    expect(app.stderr.trimEnd().split('\n')).toEqual([expect.stringMatching(message)]);
    expectJob(app);
  });
});

describe('OTEL_EXPORTER_OTLP_HEADERS', () => {
  async function sentWith(text) {
    const app = await runApp(JOB, { env: { OTEL_EXPORTER_OTLP_HEADERS: text } });
    expectJob(app);
    return { headers: app.collector.requests[0].headers, stderr: app.stderr };
  }

  it.each([
    ['"x-key=a b,x-team=c"', { 'x-key': 'a b', 'x-team': 'c' }],
    [`x-key="a b", 'x-team=c',`, { 'x-key': 'a b', 'x-team': 'c' }],
    ['Authorization: Basic YTpi==', { authorization: 'Basic YTpi==' }],
    ['x-key=100%sure', { 'x-key': '100%sure' }],
    ['x-key=a;b', { 'x-key': 'a;b' }],
    ['Cookie=a=1; b=2', { cookie: 'a=1; b=2' }],
    ['x-key=a%2Cb%25', { 'x-key': 'a,b%' }],
    ['user-agent=mine', { 'user-agent': 'mine' }],
  ])('sends %s as it was meant', async (text, headers) => {
    expect(await sentWith(text)).toMatchObject({ headers, stderr: '' });
  });

  it.each([
    ['x-team=c,Bearer hunter2==', /number 2 is not name=value/],
    ['x-team=c,x-key=hunter2%0Ab', /number 2 is not name=value/],
    ['x-key=hunter2€,x-team=c', /number 1 is not name=value/],
    ['x-team=c,x-key=hunter2;x-other=b', /number 2 has a ";"/],
    ['x-team=c,x-key=a%20hunter2%', /number 2 has a bare "%"/],
  ])('names the variable, and never the value, for %s', async (text, message) => {
    const { headers, stderr } = await sentWith(text);
    expect(stderr).toMatch(/^\[telemetry\] OTEL_EXPORTER_OTLP_HEADERS: [^\n]*\n$/);
    expect(stderr).toMatch(message);
    expect([headers['x-team'], stderr.includes('hunter2')]).toEqual(['c', false]);
  });

  it('never quotes a value that gRPC cannot carry', async () => {
    const app = await runApp(JOB, {
      collector: await grpcCollector(),
      env: { OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc', OTEL_EXPORTER_OTLP_HEADERS: 'x-key=hunter2é' },
    });
    expect(app.stderr).toMatch(/^\[telemetry\] OTEL_EXPORTER_OTLP_HEADERS: [^\n]*\n$/);
    expect([app.records.length, app.stderr.includes('hunter2')]).toEqual([2, false]);
  });
});
