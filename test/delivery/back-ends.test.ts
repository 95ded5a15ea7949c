import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { API, ROOT, runApp } from '../support/app.js';
import { QUIET } from '../support/delivery.js';
import { FINGERPRINTED } from '../support/fingerprint.js';
import { grpcCollector } from '../support/grpc-collector.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const AS_JSON = { ...QUIET, OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' };
const sentTo = ({ collector }, signal) =>
  collector.requests.filter(({ path }) => path === `/v1/${signal}`).map(({ body }) => body);

describe('otlp.maxRecordBytes', () => {
  const LARGE = `${API} log.info({ id: 7, a: '€'.repeat(60_000), b: '€'.repeat(60_000), c: '€'.repeat(29_000) }, 'large');`;

  it("keeps a record of 447 kB under Seq's 256 KiB by default, and leaves the console's whole", async () => {
    const app = await runApp(LARGE);
    const { id, a, c } = app.records[0].attributes;
    expect(sentTo(app, 'logs')[0].length).toBeLessThan(262_144);
    expect([id, a.slice(-13), c.length > 27_000, app.lines[0].a.length]).toEqual([
      7,
      '€…[truncated]',
      true,
      60_000,
    ]);
  });

  it('follows a change while the app runs, for spans too', async () => {
    const app = await runApp(
      `${API} import { trace } from '@opentelemetry/api';
      telemetry.startTelemetry({ otlp: { maxRecordBytes: 3000 } });
      trace.getTracer('app').startSpan('work', { attributes: { text: 'a '.repeat(9000) } }).end();`,
    );
    expect(app.spans[0].attributes.text).toMatch(/^[a ]{2800,3000}…\[truncated\]$/);
  });
});

it("the recipe's settings fit a failure with two full bodies and 200 fields into Loki's defaults", async () => {
  const recipe = /## Grafana.*?\n## /s.exec(read('docs/back-ends.md'))[0];
  const config = JSON.parse(/```json\n(.*?)```/s.exec(recipe)[1]);
  const [, name, limit] = /^(OTEL_\w+_COUNT_LIMIT)=(\d+)/m.exec(recipe);
  const source = `${API} import http from 'node:http'; import { once } from 'node:events';
    const body = 'some words '.repeat(4000);
    const server = http.createServer(async (request, response) => {
      await request.toArray();
      log.error({ err: new Error('no'), ...Object.fromEntries(Array.from({ length: 200 }, (_, n) => ['field' + n, n])) }, 'wide');
      response.writeHead(500, { 'content-type': 'text/plain' }).end(body);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    await (await fetch('http://127.0.0.1:' + server.address().port, { method: 'POST', body })).text();
    server.close();`;
  // Loki keeps attributes and the resource as structured metadata, and adds up to ten entries itself.
  const metadataOf = ({ records }) => {
    const all = records.map(({ attributes, resource }) =>
      Object.entries({ ...attributes, ...resource }),
    );
    const bytes = all.map((entries) => Buffer.byteLength(entries.flat().join('')));
    return [
      Math.max(...bytes) + 500 <= 64_000,
      Math.max(...all.map(({ length }) => length)) + 10 <= 128,
    ];
  };
  const env = { ...QUIET, TELEMETRY_HTTP_BODIES: 'on-failure' };
  const [plain, fitted] = await Promise.all([
    runApp(source, { env }),
    runApp(source, { config, env: { ...env, [name]: limit } }),
  ]);
  expect([metadataOf(plain), metadataOf(fitted)]).toEqual([
    [false, false],
    [true, true],
  ]);
  expect(fitted.records[0].attributes['exception.message']).toBe('no');
});

describe('as the specifications say', () => {
  it('sends the dropped-attribute counts of events and links, and schema URLs', async () => {
    const app = await runApp(
      `import { logs, trace } from '@opentelemetry/api';
      const tracer = trace.getTracerProvider().getTracer('app', '2.0', { schemaUrl: 'https://example.com/1.0' });
      const attributes = { a: 1, b: 2, c: 3 };
      const context = tracer.startSpan('other').spanContext();
      tracer.startSpan('work', { links: [{ context, attributes }] }).addEvent('step', attributes).end();
      logs.getLogger('bridge', '3.0', { schemaUrl: 'https://example.com/2.0' }).emit({ body: 'one' });`,
      {
        env: {
          ...AS_JSON,
          OTEL_SPAN_ATTRIBUTE_PER_EVENT_COUNT_LIMIT: '1',
          OTEL_SPAN_ATTRIBUTE_PER_LINK_COUNT_LIMIT: '2',
        },
      },
    );
    expect(JSON.parse(sentTo(app, 'traces')).resourceSpans[0].scopeSpans).toMatchObject([
      {
        schemaUrl: 'https://example.com/1.0',
        spans: [
          { events: [{ droppedAttributesCount: 2 }], links: [{ droppedAttributesCount: 1 }] },
        ],
      },
    ]);
    expect(JSON.parse(sentTo(app, 'logs')).resourceLogs[0].scopeLogs).toMatchObject([
      { scope: { name: 'bridge', version: '3.0' }, schemaUrl: 'https://example.com/2.0' },
    ]);
  });

  it('names the exporter, its language and its version in User-Agent', async () => {
    const { version, dependencies } = JSON.parse(read('package.json'));
    const agent = `org-telemetry/${version} OTel-OTLP-Exporter-JavaScript/${dependencies['@opentelemetry/otlp-exporter-base']}`;
    const source = `${API} log.info('one');`;
    const [http, grpc] = await Promise.all([
      runApp(source),
      runApp(source, {
        collector: await grpcCollector(),
        env: { OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' },
      }),
    ]);
    expect([http.collector.requests[0].headers['user-agent'], grpc.collector.agents[0]]).toEqual([
      agent,
      expect.stringContaining(agent),
    ]);
  });

  it('gives CLEF a rendering of each hole that has a format', async () => {
    const app = await runApp(
      `${API} log.info('{Total:N2} for {Name}: {Id:X4}', 1234.5, 'Ann', 255); log.info('Plain: {Id}', 1);`,
      {
        config: { console: 'clef' },
      },
    );
    expect(app.lines.map((line) => line['@r'])).toEqual([['1,234.50', '00FF'], undefined]);
  });
});

describe('console formats', () => {
  const TRACE_ID = '0af7651916cd43dd8448eb211c80319c';
  const SOURCE = `${API} import { context, trace } from '@opentelemetry/api';
    const span = trace.wrapSpanContext({ traceId: '${TRACE_ID}', spanId: 'b7ad6b7169203331', traceFlags: 1 });
    context.with(trace.setSpan(context.active(), span), () => beginScope({}, () =>
      log.error(Object.assign(new TypeError('no'), { code: 'E_NO', retry: true }), 'Order {Id} failed', 7)));
    for (const level of ['trace', 'debug', 'info', 'warn', 'fatal']) log[level](level);
    log.info({ severity: 'mine', status: 200, time: 1, timestamp: 2, message: 'mine', user: 'ann', host: 'db', password: 'hunter2' }, 'a\\nb');`;
  const stack = expect.stringMatching(/^TypeError: no\n +at /);

  async function linesOf(format, env = {}) {
    const app = await runApp(SOURCE, {
      config: {
        levels: { default: 'trace' },
        outputs: [{ type: 'file', path: 'logs/app.log', format }],
      },
      env: { TELEMETRY_CONSOLE: format.toUpperCase(), ...env },
    });
    const logs = join(app.folder, 'logs');
    expect(readFileSync(join(logs, readdirSync(logs)[0]), 'utf8')).toBe(app.stdout);
    expect(app.stdout).not.toContain('hunter2');
    const [failure, ...rest] = app.lines;
    return {
      failure,
      levels: rest.slice(0, -1),
      clash: rest.at(-1),
      time: new Date(app.records[0].time).toISOString(),
    };
  }

  it('gcp', async () => {
    const { failure, levels, clash, time } = await linesOf('gcp', { GOOGLE_CLOUD_PROJECT: 'shop' });
    expect(failure).toEqual({
      ...FINGERPRINTED,
      severity: 'ERROR',
      message: 'Order 7 failed',
      time,
      'logging.googleapis.com/trace': `projects/shop/traces/${TRACE_ID}`,
      'logging.googleapis.com/spanId': 'b7ad6b7169203331',
      'logging.googleapis.com/trace_sampled': true,
      logger: 'App',
      stack_trace: stack,
      error: { type: 'TypeError', message: 'no', code: 'E_NO', retry: true },
      serviceContext: { service: 'test-app' },
      correlation_id: expect.stringMatching(/^[\da-f-]{36}$/),
      Id: 7,
    });
    expect(levels.map(({ severity }) => severity)).toEqual([
      'DEBUG',
      'DEBUG',
      'INFO',
      'WARNING',
      'CRITICAL',
    ]);
    expect(clash).toMatchObject({
      severity: 'INFO',
      message: 'a\nb',
      _severity: 'mine',
      _time: 1,
      _timestamp: 2,
      _message: 'mine',
      status: 200,
    });
    expect((await linesOf('gcp')).failure['logging.googleapis.com/trace']).toBe(TRACE_ID);
  });

  it('ecs', async () => {
    const { failure, levels, clash, time } = await linesOf('ecs');
    expect(Object.entries(failure)).toEqual(
      Object.entries({
        '@timestamp': time,
        'log.level': 'error',
        message: 'Order 7 failed',
        'ecs.version': '8.11.0',
        'log.logger': 'App',
        'service.name': 'test-app',
        'trace.id': TRACE_ID,
        'span.id': 'b7ad6b7169203331',
        'error.type': 'TypeError',
        'error.message': 'no',
        'error.stack_trace': stack,
        'error.code': 'E_NO',
        'error.properties': { retry: true },
        correlation_id: expect.stringMatching(/^[\da-f-]{36}$/),
        Id: 7,
        ...FINGERPRINTED,
      }),
    );
    expect(levels.map((line) => line['log.level'])).toEqual([
      'trace',
      'debug',
      'info',
      'warn',
      'fatal',
    ]);
    expect(clash).toMatchObject({
      message: 'a\nb',
      _message: 'mine',
      _user: 'ann',
      _host: 'db',
      status: 200,
    });
  });

  it("ecs has no name that Elasticsearch reserves, and no key below one of ECS's plain values", async () => {
    const app = await runApp(
      `${API} import http from 'node:http';
      log.info({ source: 'web', _id: 7, tags: { a: 1 }, 'message.id': 2, job: 'x', 'job.name': 'y' }, 'clash');
      const server = http.createServer((_request, response) => response.end()).listen(0, '127.0.0.1', () =>
        http.get({ host: '127.0.0.1', port: server.address().port, agent: false }, (answer) => { answer.resume(); server.close(); }));`,
      { env: { TELEMETRY_CONSOLE: 'ecs' } },
    );
    const [clash, ...exchanges] = app.lines;
    expect(Object.entries(clash).slice(-6)).toEqual(
      Object.entries({
        __source: 'web',
        __id: 7,
        _tags: { a: 1 },
        '_message.id': 2,
        _job: 'x',
        'job.name': 'y',
      }),
    );
    expect(exchanges.map((line) => line['http.version'])).toEqual(['1.1', '1.1']);
    expect(app.stdout).not.toContain('network.protocol.');
  });

  it('ecs keeps a field that has the name which another is given', async () => {
    const app = await runApp(
      `${API} log.info({ 'http.version': 'mine', 'network.protocol.version': '2' }, 'both');
      log.info({ 'http.version': 'mine' }, 'one');`,
      { env: { TELEMETRY_CONSOLE: 'ecs' } },
    );
    expect(app.lines).toMatchObject([
      { '_http.version': 'mine', 'http.version': '2' },
      { 'http.version': 'mine' },
    ]);
  });

  it('datadog', async () => {
    const { failure, levels, clash, time } = await linesOf('datadog', {
      OTEL_SERVICE_NAME: 'shop',
    });
    expect(failure).toEqual({
      ...FINGERPRINTED,
      '@timestamp': time,
      status: 'error',
      message: 'Order 7 failed',
      service: 'shop',
      'logger.name': 'App',
      'dd.trace_id': '9532127138774266268',
      'dd.span_id': '13235353014750950193',
      trace_id: TRACE_ID,
      span_id: 'b7ad6b7169203331',
      'error.kind': 'TypeError',
      'error.message': 'no',
      'error.stack': stack,
      'error.properties': { code: 'E_NO', retry: true },
      correlation_id: expect.stringMatching(/^[\da-f-]{36}$/),
      Id: 7,
    });
    expect(levels.map(({ status }) => status)).toEqual([
      'debug',
      'debug',
      'info',
      'warn',
      'critical',
    ]);
    expect(clash).toMatchObject({
      status: 'info',
      _status: 200,
      _severity: 'mine',
      _timestamp: 2,
      _host: 'db',
      user: 'ann',
    });
  });
});
