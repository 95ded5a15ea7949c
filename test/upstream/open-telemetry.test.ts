import { describe, expect, it } from 'vitest';
import { API, messagesOf, PRELOAD, runApp, startApp } from '../support/app.js';
import { refuseWith, startCollector } from '../support/collector.js';
import { QUIET } from '../support/delivery.js';
import { batchesTo, IMPORTS, ONE_ORDER, ofKind, SECRET, selfCalling, sentBytes } from './parts.js';

const configured = (options, more = '', env = {}, delivery = {}) => ({
  env: { ...QUIET, ...env },
  files: {
    'telemetry.config.mjs': `${IMPORTS} ${more} export default { delivery: ${JSON.stringify(delivery)}, openTelemetry: { ${options} } };`,
  },
});
const bothTo = ({ url }) =>
  `spanProcessors: [${batchesTo(url).spans}], logRecordProcessors: [${batchesTo(url).records}]`;
const JOB = "beginWorkerScope('job', () => log.info('one'));";

describe("a team's processors", () => {
  it.each([
    ['the config file', (options) => runApp(ONE_ORDER, configured(options))],
    ...[
      ['code', []],
      ['code after the preload', PRELOAD],
    ].map(([name, flags]) => [
      name,
      (options) =>
        runApp(`import './start.mjs'; ${ONE_ORDER}`, {
          flags,
          files: {
            'start.mjs': `${IMPORTS} ${API} const options = { openTelemetry: { ${options} } };
              telemetry.startTelemetry(options); telemetry.startTelemetry(options);`,
          },
        }),
    ]),
  ])('from %s get what our collector gets', async (_name, run) => {
    const second = await startCollector();
    const app = await run(bothTo(second));
    const comparable = ({ time, start, durationMs, attributes, ...rest }) => {
      const { 'log.record.uid': _uid, ...others } = attributes;
      return { ...rest, attributes: others };
    };
    expect([app.stderr, app.spans.length, app.records.length]).toEqual(['', 2, 3]);
    expect(second.spans.map(comparable)).toEqual(app.spans.map(comparable));
    expect(second.records.map(comparable)).toEqual(app.records.map(comparable));
    expect(ofKind(second.spans, 'server')).toMatchObject([
      { correlationId: 'order-7', attributes: { password: '[REDACTED]' } },
    ]);
    expect(sentBytes(second)).not.toContain(SECRET);
  });

  it('see one redacted span from its start to its end, and can set attributes on it', async () => {
    const app = await runApp(
      `${API} import { trace } from '@opentelemetry/api';
      beginScope({}, () => trace.getTracer('app').startSpan('pay', { attributes: { password: '${SECRET}' },
        links: [{ context: { traceId: 'a'.repeat(32), spanId: 'b'.repeat(16), traceFlags: 1 }, attributes: { token: '${SECRET}' } }] }).addEvent('try', { token: '${SECRET}' }).end());`,
      configured(
        `spanProcessors: [{ onStart() { throw new Error('boom'); }, onEnd() {} }, {
          onStart(span) { seen.add(span); print(span.attributes); span.setAttribute('team', 'a'); },
          onEnding(span) { span.setAttribute('last', span.events[0].attributes.token); },
          onEnd(span) { print({ same: seen.has(span), link: [span.links[0].context.spanId, span.links[0].attributes], ...{ ...span }.attributes }); span.attributes.team = 'b'; },
        }]`,
        'const seen = new WeakSet();',
      ),
    );
    const { correlationId } = app.spans[0];
    const set = { password: '[REDACTED]', team: 'a', last: '[REDACTED]' };
    expect(app.lines).toEqual([
      { password: '[REDACTED]', correlation_id: correlationId },
      {
        same: true,
        link: ['b'.repeat(16), { token: '[REDACTED]' }],
        correlation_id: correlationId,
        ...set,
      },
    ]);
    expect(app.spans[0].attributes).toEqual({ ...set, correlation_id: correlationId });
    expect(app.stderr).toBe('[telemetry] a span processor failed: boom\n');
  });

  it('are not fed what they log themselves', async () => {
    const app = await runApp(
      `${API} log.info('one');`,
      configured(
        "logRecordProcessors: [{ onEmit({ body }) { print({ body }); setImmediate(() => log.info('echo')); }, async forceFlush() {}, async shutdown() {} }]",
        "import { getLogger } from '@org/telemetry'; const log = { info: (text) => getLogger('Own').info(text) };",
      ),
    );
    expect([app.lines, messagesOf(app.records)]).toEqual([[{ body: 'one' }], ['one', 'echo']]);
  });

  it.each([
    ['flush()', 'await flush(); process.exit(3);', { code: 3 }],
    ['shutdown()', 'await telemetry.shutdown(); process.exit(3);', { code: 3 }],
    [
      'SIGTERM',
      'await sleep(5); process._kill(process.pid, 15); await sleep(50_000);',
      { signal: 'SIGTERM' },
    ],
  ])('are flushed at %s', async (_name, ending, outcome) => {
    const second = await startCollector();
    const options = configured(bothTo(second), '', {}, { deadlineMs: 30_000 });
    const app = await runApp(`${API} ${JOB} ${ending}`, options);
    expect(app).toMatchObject({ ...outcome, stderr: '' });
    expect([second.spans.length, second.records.length]).toEqual([1, 2]);
  });

  it('that never answer hold a signal and a natural end only for a while', async () => {
    const options = configured(
      'spanProcessors: [{ onEnd() {}, forceFlush: () => new Promise(() => {}) }]',
      '',
      {},
      { exitMs: 5_000 },
    );
    const signalled = await startApp(
      `${API} ${JOB} await sleep(5); console.log('up'); await sleep(50_000);`,
      options,
    );
    await signalled.printed('up');
    signalled.child.kill('SIGTERM');
    expect(await signalled.ended).toMatchObject({ signal: 'SIGTERM', spans: [{ name: 'job' }] });
    expect(await runApp(`${API} ${JOB}`, options)).toMatchObject({
      code: 0,
      spans: [{}],
      stderr: expect.stringContaining('were not done after'),
    });
  });

  it('let the app hear beforeExit as often as in plain Node, and get what it logs then', async () => {
    const second = await startCollector();
    const app = await runApp(
      `${API} let count = 0; log.info('one');
      process.on('beforeExit', () => { process.stdout.write(String(++count)); if (count === 1) setTimeout(() => log.info('two')); });`,
      configured(bothTo(second)),
    );
    expect([app.stdout, app.stderr, messagesOf(second.records)]).toEqual([
      '12',
      '',
      ['one', 'two'],
    ]);
  });

  it('have their losses told: at process.exit(), and when their exporter fails', async () => {
    const second = await startCollector({ answer: refuseWith(401) });
    const exited = await runApp(`${API} ${JOB} process.exit();`, configured(bothTo(second)));
    expect(exited.stderr).toMatch(/^.*cannot be waited for at process.exit\(\).*\n$/);
    for (const options of [
      `spanProcessors: [${batchesTo(second.url).spans}]`,
      `logRecordProcessors: [${batchesTo(second.url).records}]`,
    ]) {
      const refused = await runApp(`${API} ${JOB}`, configured(options));
      expect(refused.stderr).toMatch(/^.*could not deliver: Unauthorized\n$/);
    }
  });

  it('include one that is made for traceExporter', async () => {
    const { url, spans } = await startCollector();
    await runApp(
      `${API} ${JOB}`,
      configured(`traceExporter: new OTLPTraceExporter({ url: '${url}/v1/traces' })`),
    );
    expect(spans).toMatchObject([{ name: 'job', service: 'test-app' }]);
  });
});

describe('a sampler', () => {
  const CALLS = selfCalling(
    '(request, response) => response.end()',
    `await call('/health'); await fetch(origin + '/orders?token=${SECRET}');`,
  );

  it.each([{}, { OTEL_TRACES_SAMPLER: 'always_off' }])(
    "sees an HTTP span's attributes at its start, redacted, with %j",
    async (env) => {
      const sampler = `sampler: { shouldSample(context, id, name, kind, attributes) {
        print(attributes); return { decision: attributes['url.path'] === '/health' ? 0 : 2 }; } }`;
      const app = await runApp(CALLS, configured(sampler, '', env));
      expect(app.spans.map(({ attributes }) => attributes['url.path'])).toEqual([
        '/orders',
        '/orders',
      ]);
      expect(app.lines[3]).toMatchObject({
        'http.request.method': 'GET',
        'url.query': 'token=REDACTED',
        'server.address': '127.0.0.1',
      });
      expect([app.records.length, app.stdout.includes(SECRET)]).toEqual([4, false]);
    },
  );

  it('can have a span recorded for processors alone', async () => {
    const app = await runApp(
      `${API} ${JOB}`,
      configured(
        'sampler: { shouldSample: () => ({ decision: 1 }) }, spanProcessors: [{ onEnd: ({ name }) => print({ name }) }]',
      ),
    );
    expect([app.lines, app.spans]).toEqual([[{ name: 'job' }], []]);
  });

  it('that throws costs no span', async () => {
    const app = await runApp(
      `${API} ${JOB}`,
      configured("sampler: { shouldSample() { throw new Error('boom'); } }"),
    );
    expect([app.spans.length, app.stderr]).toEqual([
      1,
      expect.stringMatching(/sampler failed.*boom/),
    ]);
  });
});

it('takes a propagator in place of the default ones, and keeps the correlation header', async () => {
  const app = await runApp(
    selfCalling(
      '(request, response) => response.end(JSON.stringify(request.headers))',
      "process.stdout.write(await call('/'));",
    ),
    configured(
      'textMapPropagator: new B3Propagator()',
      "import { B3Propagator } from '@opentelemetry/propagator-b3';",
    ),
  );
  expect(Object.keys(app.lines[0]).sort()).toEqual([
    'b3',
    'connection',
    'host',
    'x-correlation-id',
  ]);
  expect(ofKind(app.spans, 'server')[0].parentSpanId).toBe(ofKind(app.spans, 'client')[0].spanId);
});

describe('metric readers', () => {
  const READER = `import { PeriodicExportingMetricReader } from '@opentelemetry/sdk-metrics';
    const reader = new PeriodicExportingMetricReader({ exporter: { async forceFlush() {}, async shutdown() {},
      export({ scopeMetrics }, done) {
        print(Object.fromEntries(scopeMetrics.flatMap(({ metrics }) => metrics).map(({ descriptor, dataPoints }) => [descriptor.name, dataPoints.map(({ attributes }) => attributes)])));
        done({ code: 0 });
      } } });`;

  it("get redacted measurements of every kind, in a team's views, and our durations", async () => {
    const app = await runApp(
      selfCalling(
        '(request, response) => response.end()',
        `const meter = (await import('@opentelemetry/api')).metrics.getMeter('app');
        const given = { password: '${SECRET}' };
        meter.createCounter('counter').add(1, given);
        meter.createHistogram('histogram').record(1, given);
        meter.createObservableGauge('gauge').addCallback((result) => result.observe(1, given));
        const [batched, removed] = ['batched', 'removed'].map((name) => meter.createObservableCounter(name));
        meter.addBatchObservableCallback((result) => result.observe(batched, 1, given), [batched]);
        const callback = (result) => result.observe(1);
        removed.addCallback(callback); removed.removeCallback(callback);
        await call('/');`,
      ),
      configured(
        "metricReaders: [reader], views: [{ instrumentName: 'counter', name: 'renamed' }]",
        READER,
      ),
    );
    const hidden = [{ password: '[REDACTED]' }];
    expect([app.stderr, app.lines.length]).toEqual(['', 1]);
    expect(app.lines[0]).toMatchObject({
      renamed: hidden,
      histogram: hidden,
      gauge: hidden,
      batched: hidden,
      'http.server.request.duration': [{ 'http.response.status_code': 200 }],
    });
    expect(Object.keys(app.lines[0]).filter((name) => /counter|removed/.test(name))).toEqual([]);
  });
});

describe('the resource', () => {
  it("has a team's attributes, and its detectors' slow answers, from the first record on", async () => {
    const second = await startCollector();
    const app = await runApp(
      `${API} ${JOB} await sleep(500);`,
      configured(
        `${bothTo(second)}, resource: defaultResource().merge(resourceFromAttributes({ team: 'a', zone: 'code' })),
        resourceDetectors: [{ detect: () => ({ attributes: { rack: later('r1'), password: later('${SECRET}'), gone: later(undefined) } }) }]`,
        `import { defaultResource, resourceFromAttributes } from '@opentelemetry/resources';
        const later = (value) => new Promise((done) => setTimeout(done, 400, value));`,
        { OTEL_RESOURCE_ATTRIBUTES: 'zone=variable', OTEL_BLRP_SCHEDULE_DELAY: '1' },
      ),
    );
    const resource = { team: 'a', zone: 'variable', rack: 'r1', password: '[REDACTED]' };
    expect([...app.records, ...app.spans, ...second.records, ...second.spans]).toMatchObject(
      Array(6).fill({ service: 'test-app', resource }),
    );
    expect([app.stderr, 'gone' in app.records[0].resource]).toEqual(['', false]);
  });

  it('goes without a detector that fails or never answers, and says so', async () => {
    const app = await runApp(
      `${API} ${JOB}`,
      configured(
        "resourceDetectors: [{ detect() { throw new Error('boom'); } }, { detect: () => ({ attributes: { a: 1, b: new Promise(() => {}) } }) }]",
      ),
    );
    expect(app.records).toMatchObject(Array(2).fill({ resource: { a: 1 } }));
    expect(app.stderr).toMatch(/detector failed: boom\n.*detector took over 3000 ms/);
  });

  it('has the container with OTEL_NODE_RESOURCE_DETECTORS=container, and names what is unknown', async () => {
    const id = 'ab12'.repeat(16);
    const app = await runApp(`${API} ${JOB}`, {
      env: { OTEL_NODE_RESOURCE_DETECTORS: 'Container, pigeon' },
      flags: ['--require', './cgroup.cjs', ...PRELOAD],
      files: {
        cgroup: `12:cpu:/docker/${id}\n`,
        'cgroup.cjs': `const fs = require('node:fs'); const { readFile } = fs;
          fs.readFile = (path, ...rest) => readFile(path === '/proc/self/cgroup' ? 'cgroup' : path, ...rest);`,
      },
    });
    expect(app.records[0].resource['container.id']).toBe(id);
    expect(app.records[0].resource['process.pid']).toBeUndefined();
    expect(app.stderr).toMatch(/^.*"pigeon" is ignored.*openTelemetry.resourceDetectors\n$/);
  });
});

it('holds HTTP spans to OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT, and counts what that drops', async () => {
  const processor =
    'spanProcessors: [{ onEnd: ({ attributes, droppedAttributesCount }) => print({ attributes, droppedAttributesCount }) }]';
  const [whole, limited] = await Promise.all(
    [{}, { OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT: '3' }].map((env) =>
      runApp(ONE_ORDER, configured(processor, '', env)),
    ),
  );
  const counts = ({ lines }) =>
    lines.map((span) => Object.keys(span.attributes).length + span.droppedAttributesCount);
  expect(limited.lines.map(({ attributes }) => Object.keys(attributes).length)).toEqual([3, 3]);
  expect(counts(limited)).toEqual(counts(whole));
  expect(limited.spans.map(({ attributes }) => Object.keys(attributes).length)).toEqual([3, 3]);
  expect(ofKind(limited.spans, 'server')[0].correlationId).toBe('order-7');
});

it.each([
  [
    'spanProcessors: [new OTLPTraceExporter()]',
    /spanProcessors\[0\] is an object; use a span processor/,
  ],
  ["sampler: 'always_on'", /openTelemetry.sampler is "always_on"; use a sampler/],
  ['spanProcessor: {}', /did you mean "spanProcessors"/],
])('stops the start for %s', async (options, message) => {
  expect(await runApp('', configured(options))).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(message),
  });
});

it('loads none of this with default settings', async () => {
  const app = await runApp(
    `${API} ${JOB} import { createRequire } from 'node:module'; process.stdout.write(Object.keys(createRequire(import.meta.url).cache).join());`,
    { env: QUIET },
  );
  expect(app.stdout).toContain('core.cjs');
  expect(app.stdout).not.toMatch(
    /sdk-node|sdk-config|sdk-logs|sdk-metrics|detector-container|pino/,
  );
});

describe('OTEL_CONFIG_FILE', () => {
  const run = (yaml, env = {}, source = ONE_ORDER) =>
    runApp(source, {
      env: { ...QUIET, OTEL_CONFIG_FILE: 'otel.yaml', ...env },
      files: { 'otel.yaml': `file_format: "1.0"\n${yaml}` },
    });
  const exporter = (signal) => `exporter: { otlp_http: { endpoint: "\${SECOND}/v1/${signal}" } }`;

  it('says where all goes, redacted, and the other variables are ignored', async () => {
    const second = await startCollector();
    const app = await run(
      `resource:
  attributes: [{ name: service.name, value: from-file }, { name: password, value: ${SECRET} }]
  detection/development: { detectors: [{ process: {} }] }
propagator: { composite: [{ b3: {} }] }
tracer_provider:
  processors: [{ batch: { ${exporter('traces')} } }]
  limits: { attribute_value_length_limit: 12 }
logger_provider: { processors: [{ batch: { ${exporter('logs')} } }] }
meter_provider: { readers: [{ periodic: { ${exporter('metrics')} } }] }`,
      { SECOND: second.url, OTEL_TRACES_SAMPLER: 'always_off', OTEL_SERVICE_NAME: 'variable' },
    );
    expect([app.stderr, app.stdout, app.collector.requests]).toEqual(['', '', []]);
    expect([...second.spans, ...second.records]).toMatchObject(
      Array(5).fill({
        service: 'from-file',
        traceId: second.spans[0].traceId,
        resource: { 'process.runtime.name': 'nodejs' },
      }),
    );
    expect(ofKind(second.spans, 'server')).toMatchObject([
      { correlationId: 'order-7', attributes: { 'url.query': 'token=REDACT' } },
    ]);
    expect(sentBytes(second)).toContain('http.server.request.duration');
    expect(sentBytes(second)).not.toContain(SECRET);
  });

  it('has a sampler', async () => {
    const second = await startCollector();
    await run(
      `tracer_provider: { processors: [{ simple: { ${exporter('traces')} } }], sampler: { always_off: {} } }
logger_provider: { processors: [{ simple: { ${exporter('logs')} } }] }`,
      { SECOND: second.url },
    );
    expect([second.spans.length, second.records.length]).toEqual([0, 3]);
  });

  it('can turn the SDK off', async () => {
    const app = await run(
      'disabled: true',
      {},
      `${API} process.exitCode = telemetry.describeTelemetry().started ? 1 : 7;`,
    );
    expect(app.code).toBe(7);
  });

  it.each([
    ['tracer_provider: 5', {}, /OTEL_CONFIG_FILE is ignored: .*tracer_provider/],
    [
      '',
      { OTEL_CONFIG_FILE: 'missing.yaml' },
      /OTEL_CONFIG_FILE is "missing.yaml", and is ignored/,
    ],
  ])('that is bad (%s %j) is reported, and the variables apply', async (yaml, env, message) => {
    const app = await run(yaml, env);
    expect([app.stderr.split('\n').length, app.spans.length]).toEqual([2, 2]);
    expect(app.stderr).toMatch(message);
  });

  it('that names an unknown part says which, and the app runs', async () => {
    const app = await run(
      'tracer_provider: { processors: [{ batch: { exporter: { pigeon: {} } } }] }',
    );
    expect([app.code, app.stderr]).toEqual([
      0,
      expect.stringMatching(/unknown SpanExporter.*pigeon/),
    ]);
  });
});
