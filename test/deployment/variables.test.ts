import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { API, messagesOf, runApp, startApp, until } from '../support/app.js';
import { startCollector } from '../support/collector.js';
import { closedAddress } from '../support/servers.js';

const dotenv = (variables) => ({
  '.env': Object.entries({ DOTENV_CONFIG_QUIET: 'true', ...variables })
    .map(([name, value]) => `${name}=${value}`)
    .join('\n'),
});
const UNSET = { OTEL_EXPORTER_OTLP_ENDPOINT: undefined, DOTENV_CONFIG_QUIET: 'true' };
const LOAD = 'process.loadEnvFile();';

describe('variables that the app sets while it starts', () => {
  it.each([
    ["import 'dotenv/config';", ''],
    ["import { config } from 'dotenv';", 'config();'],
    ['', LOAD],
    ['', `await sleep(300); ${LOAD}`],
  ])('apply with %s %s', async (imports, load) => {
    const collector = await startCollector();
    const app = await runApp(
      `${imports} ${API} ${load} log.debug('first'); beginWorkerScope('job', () => {});`,
      {
        collector,
        env: UNSET,
        files: dotenv({
          OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
          OTEL_EXPORTER_OTLP_HEADERS: 'x-team=a',
          OTEL_SERVICE_NAME: 'late',
          TELEMETRY_LEVEL: 'debug',
          TELEMETRY_CONSOLE: 'ecs',
        }),
      },
    );
    expect([app.stderr, app.records[0].message]).toEqual(['', 'first']);
    expect([...app.records, ...app.spans]).toMatchObject(Array(3).fill({ service: 'late' }));
    expect(collector.requests[0].headers['x-team']).toBe('a');
    expect(app.stdout).toMatch(/"ecs.*"late"/);
  });

  it.each([
    ['at once', ''],
    ['after the first collector has been tried', 'await flush();'],
  ])('hold for the records made before: %s', async (_when, wait) => {
    const collector = await startCollector();
    const app = await runApp(
      `${API} beginWorkerScope('job', () => log.info('early')); ${wait}
      process.env.OTEL_EXPORTER_OTLP_ENDPOINT = '${collector.url}';
      process.env.OTEL_EXPORTER_OTLP_PROTOCOL = 'http/json';
      process.env.OTEL_SERVICE_NAME = 'late';
      process.exit();`,
      { collector, env: { OTEL_EXPORTER_OTLP_ENDPOINT: await closedAddress() } },
    );
    expect([...app.records, ...app.spans]).toMatchObject(Array(3).fill({ service: 'late' }));
    expect(collector.requests[0].headers['content-type']).toBe('application/json');
  });

  it('are found when the app calls nothing of ours', async () => {
    const collector = await startCollector();
    await startApp(
      `${API} log.info('early'); process.env.OTEL_EXPORTER_OTLP_ENDPOINT = '${collector.url}'; process.stdin.resume();`,
      { collector, env: { OTEL_EXPORTER_OTLP_ENDPOINT: await closedAddress() } },
    );
    await until(() => collector.records.length > 0);
    expect(messagesOf(collector.records)).toEqual(['early']);
  });

  it('choose the sampler, the propagators and metrics, also for a tracer from before', async () => {
    const app = await runApp(
      `${API} import { metrics, trace } from '@opentelemetry/api';
      const tracer = trace.getTracer('early'); ${LOAD}
      metrics.getMeter('app').createCounter('orders').add(1);
      tracer.startSpan('own').end();
      beginWorkerScope('job', () => log.info('sent', telemetry.injectScope()));
      await telemetry.shutdown();`,
      {
        files: dotenv({
          OTEL_TRACES_SAMPLER: 'always_off',
          OTEL_PROPAGATORS: 'b3',
          OTEL_METRICS_EXPORTER: 'otlp',
        }),
      },
    );
    expect([app.stderr, app.spans]).toEqual(['', []]);
    expect(app.stdout).toContain('"b3"');
    const sent = app.collector.requests.filter(({ path }) => path === '/v1/metrics');
    expect(sent.at(-1).body.includes('orders')).toBe(true);
  });

  it("name the service for the team's own processors", async () => {
    const config = `const part = (method) => ({ onStart() {}, [method]: ({ resource }) => process.stdout.write(resource.attributes['service.name'] + ' '), forceFlush: async () => {}, shutdown: async () => {} });
      export default { console: 'off', openTelemetry: { spanProcessors: [part('onEnd')], logRecordProcessors: [part('onEmit')] } };`;
    const app = await runApp(`${API} ${LOAD} beginWorkerScope('job', () => {});`, {
      files: { 'telemetry.config.mjs': config, ...dotenv({ OTEL_SERVICE_NAME: 'late' }) },
    });
    expect([app.stdout, app.stderr]).toEqual(['late late ', '']);
  });

  it('name a config file, a spool, and a secret', async () => {
    const app = await runApp(`${API} ${LOAD} log.debug('sent ' + process.env.MAIL_PASSWORD);`, {
      env: { OTEL_EXPORTER_OTLP_ENDPOINT: await closedAddress() },
      files: {
        'other.json': { levels: { default: 'debug' } },
        ...dotenv({
          TELEMETRY_CONFIG: 'other.json',
          TELEMETRY_SPOOL_DIR: 'spool',
          MAIL_PASSWORD: 'correct-horse-7',
        }),
      },
    });
    expect(messagesOf(app.lines)).toEqual(['sent [REDACTED]']);
    expect(readdirSync(join(app.folder, 'spool'))).not.toEqual([]);
  });

  it.each([
    [{}, { OTEL_SDK_DISABLED: 'true' }, []],
    [{}, { OTEL_LOGS_EXPORTER: 'none' }, []],
    [{ OTEL_SDK_DISABLED: 'true' }, { OTEL_SDK_DISABLED: 'false' }, ['later']],
    [{ OTEL_LOGS_EXPORTER: 'none' }, { OTEL_LOGS_EXPORTER: 'otlp' }, ['later']],
    [
      { OTEL_LOGS_EXPORTER: 'none', OTEL_TRACES_EXPORTER: 'none' },
      { OTEL_LOGS_EXPORTER: 'otlp' },
      ['later'],
    ],
  ])('turn export off and on: from %j to %j', async (env, later, messages) => {
    const app = await runApp(
      `${API} log.info('early'); Object.assign(process.env, ${JSON.stringify(later)}); log.info('later');`,
      { env: { ...env, OTEL_BLRP_SCHEDULE_DELAY: '60000' } },
    );
    expect([app.stderr, messagesOf(app.records), app.lines.length]).toEqual(['', messages, 2]);
  });

  it('are reported if they are bad, and the others apply', async () => {
    const app = await runApp(`${API} ${LOAD} log.info('on');`, {
      files: dotenv({
        TELEMETRY_LEVEL: 'verbos',
        TELEMETRY_CONFIG: 'none.json',
        OTEL_SERVICE_NAME: 'late',
      }),
    });
    expect([app.code, app.records[0].service]).toEqual([0, 'late']);
    expect(app.stderr).toMatch(
      /TELEMETRY_CONFIG is ignored\n.*"verbos".*TELEMETRY_LEVEL is ignored\n$/,
    );
  });
});

it.each([
  ['the first records were sent', "log.info('early'); await flush();"],
  [
    'the first request',
    `const server = (await import('node:http')).createServer((_, response) => response.end()).listen(0, '127.0.0.1');
    await new Promise((done) => server.on('listening', done));
    await fetch('http://127.0.0.1:' + server.address().port); server.close();`,
  ],
])('gives a notice for a variable that is set after %s', async (event, before) => {
  const app = await runApp(
    `${API} ${before} process.env.OTEL_SERVICE_NAME = 'late'; log.info('later');`,
  );
  expect(app.stderr).toMatch(
    new RegExp(`^[^\n]*OTEL_SERVICE_NAME changed after ${event}, which is too late[^\n]*\n$`),
  );
  expect(new Set(app.records.map(({ service }) => service))).toEqual(new Set(['test-app']));
});

it.each([
  [[], { NODE_OPTIONS: '--import @org/telemetry/register' }],
  [[], { NODE_OPTIONS: '--no-warnings --require="@org/telemetry/register"' }],
  [['--import', '@org/telemetry/register'], {}],
  [['--require=@org/telemetry/register'], {}],
])('records a child process in another folder, under %j %j', async (flags, env) => {
  const app = await runApp(
    `import { fork } from 'node:child_process';
    fork(import.meta.dirname + '/child.cjs', { cwd: '/' }).on('exit', (code) => process.exit(code));`,
    { flags, env, files: { 'child.cjs': "console.log('from the child')" } },
  );
  expect([app.code, app.stderr, messagesOf(app.records)]).toEqual([0, '', ['from the child']]);
});

it("says that a worker thread's own service name is not used", async () => {
  const app = await runApp(
    `import { Worker } from 'node:worker_threads'; new Worker('./worker.mjs');`,
    {
      files: {
        'worker.mjs': `${API} process.env.OTEL_SERVICE_NAME = 'late'; log.info('a');`,
      },
    },
  );
  expect(app.records).toMatchObject([{ message: 'a', service: 'test-app' }]);
  expect(app.stderr).toMatch(/^\[telemetry\] OTEL_SERVICE_NAME changed in a worker thread.*\n$/);
});
