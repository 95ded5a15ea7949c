import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { API, messagesOf, PRELOAD, runApp, startApp, until } from '../support/app.js';
import { ON_CUE } from '../support/delivery.js';
import { FINGERPRINTED } from '../support/fingerprint.js';
import { serve } from '../support/servers.js';
import { canRun } from '../support/tools.js';

const IN_JOB = (body) =>
  `${API} beginWorkerScope('job', { 'x-correlation-id': 'abc' }, () => { ${body} });`;
const QUIET_JOBS = { levels: { Job: 'off' } };
const read = (app, name) => readFileSync(join(app.folder, name), 'utf8');
const withoutTime = (text) => text.replace(/^(\S*)\d\d:\d\d:\d\d\.\d{3}/gm, '$1TIME');

describe('JSON lines', () => {
  it('have the record shape, and keep fields whose names it uses', async () => {
    const app = await runApp(
      IN_JOB("log.error({ err: new Error('no'), name: 'Ann', level: 'gold' }, 'Order {Id}', 7)"),
      { config: QUIET_JOBS },
    );
    expect(app.lines).toEqual([
      {
        ...FINGERPRINTED,
        level: 50,
        time: expect.closeTo(app.records[0].time, -1),
        pid: app.child.pid,
        hostname: expect.any(String),
        name: 'App',
        trace_id: app.spans[0].traceId,
        span_id: app.spans[0].spanId,
        correlation_id: 'abc',
        _name: 'Ann',
        _level: 'gold',
        Id: 7,
        err: { type: 'Error', message: 'no', stack: expect.stringMatching(/^Error: no\n +at /) },
        msg: 'Order 7',
      },
    ]);
    expect(app.records[0].attributes).toMatchObject({
      name: 'Ann',
      level: 'gold',
      'exception.type': 'Error',
      'exception.message': 'no',
    });
  });

  it('keep their order with console.log', async () => {
    const app = await runApp(`${API} log.info('a'); console.log('{"msg":"b"}'); log.info('c');`);
    expect(messagesOf(app.lines)).toEqual(['a', 'b', 'c']);
  });

  it('go to stderr for errors, when asked', async () => {
    const app = await runApp(`${API} log.warn('a'); log.error('b');`, {
      config: { console: { errorsToStderr: true } },
    });
    expect([messagesOf(app.lines), JSON.parse(app.stderr).msg]).toEqual([['a'], 'b']);
  });
});

it('writes CLEF', async () => {
  const app = await runApp(IN_JOB("log.warn({ '@x': 1, err: new Error('no') }, 'Order {Id}', 7)"), {
    config: { ...QUIET_JOBS, console: 'clef' },
  });
  expect(app.lines).toEqual([
    {
      '@t': new Date(app.records[0].time).toISOString(),
      '@l': 'Warning',
      ...FINGERPRINTED,
      '@m': 'Order 7',
      '@mt': 'Order {Id}',
      '@x': expect.stringMatching(/^Error: no\n/),
      '@tr': app.spans[0].traceId,
      '@sp': app.spans[0].spanId,
      '@@x': 1,
      SourceContext: 'App',
      correlation_id: 'abc',
      Id: 7,
    },
  ]);
});

describe('the pretty console', () => {
  const PRETTY = { env: { TELEMETRY_CONSOLE: 'pretty' }, config: QUIET_JOBS };

  it('shows one line, with the fields that the message lacks', async () => {
    const app = await runApp(
      `${IN_JOB("log.info({ note: 'a b', n: 1 }, 'Order {Id}', 7)")} log.warn('outside');`,
      PRETTY,
    );
    expect(withoutTime(app.stdout)).toBe(
      'TIME INF [abc] App Order 7 note="a b" n=1\nTIME WRN App outside\n',
    );
  });

  it('lets no text forge a line or reach the terminal', async () => {
    const forged = "'x\\n12:00:00.000 INF App forged\\r\\x1b[2J\\x9b\\u202e'";
    const app = await runApp(
      `${API} const text = ${forged}; getLogger(text).error({ [text]: text, err: new Error(text) }, text);`,
      PRETTY,
    );
    const [, ...rest] = app.stdout.trimEnd().split('\n');
    expect(rest.filter((line) => !line.startsWith('  │ '))).toEqual([]);
    expect(app.stdout.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
  });

  it('indents JSON bodies', async () => {
    const url = await serve((_request, response) => response.end('{"a":[1]}'));
    const app = await runApp(`await (await fetch('${url}')).text()`, {
      env: { ...PRETTY.env, TELEMETRY_HTTP_BODIES: 'always' },
    });
    expect(app.stdout).toContain(
      '\n  │ response body: {\n  │   "a": [\n  │     1\n  │   ]\n  │ }\n',
    );
  });

  it.each([
    [
      'a template',
      "{ template: '[{Level:u3}|{Level,-6}] {Id:000} {Message} {CorrelationId}{Missing}' }",
      '[INF|info  ] 007 Order 7\\n abc\n',
    ],
    [
      'a function',
      '{ format: (record) => record.level + ": " + record.message }',
      'info: Order 7\\n\n',
    ],
  ])('takes %s', async (_name, options, expected) => {
    const files = {
      'telemetry.config.mjs': `export default { levels: { Job: 'off' }, console: ${options} };`,
    };
    expect((await runApp(IN_JOB("log.info('Order {Id}\\n', 7)"), { files })).stdout).toBe(expected);
  });

  it('knows SourceContext, and reports a misspelt part', async () => {
    const config = { console: { template: '{SourceContext} {Mesage}{Id}' } };
    const app = await runApp(`${API} log.info('{Id}', 7);`, { config });
    expect([app.stdout, app.stderr]).toEqual([
      'App 7\n',
      '[telemetry] {Mesage} in an output template is taken as a field; did you mean {Message}?\n',
    ]);
  });

  // util-linux's `script` gives the app a real terminal.
  const hasScript = canRun(
    spawnSync('script', ['--version']).status === 0,
    "util-linux's script is not installed",
  );
  it.runIf(hasScript).each([
    [{}, '\x1b[32mINF\x1b[0m'],
    [{ NO_COLOR: '1' }, ' INF App hello'],
  ])('is the default on a terminal, with %j', async (env, expected) => {
    const app = await runApp(`${API} log.info('hello');`);
    const command = [process.execPath, ...PRELOAD, 'app.mjs'].join(' ');
    const quiet = { PATH: process.env.PATH, OTEL_LOGS_EXPORTER: 'none', TERM: 'xterm', ...env };
    expect(
      spawnSync('script', ['-qec', command, '/dev/null'], {
        cwd: app.folder,
        env: quiet,
        encoding: 'utf8',
      }).stdout,
    ).toContain(expected);
  });
});

describe('files', () => {
  const file = (options) => ({
    console: 'off',
    outputs: [{ type: 'file', path: 'logs/app.log', ...options }],
  });
  const contents = (app) =>
    readdirSync(join(app.folder, 'logs')).map((name) => [name, read(app, `logs/${name}`)]);
  const ON = (day) => `mock.timers.setTime(Date.parse('2026-01-${day}T12:00Z'));`;

  it('roll by day and size, and old ones are deleted', async () => {
    const app = await runApp(
      `${API} import { mock } from 'node:test';
      mock.timers.enable({ apis: ['Date'] });
      ${ON(10)} log.info('deleted');
      ${ON(11)} for (const text of ['aaaa', 'bbbb', 'cccc']) log.info(text);
      ${ON(12)} log.info('dddd');`,
      {
        config: file({ template: '{Message}', maxBytes: 10, maxFiles: 3 }),
        files: { 'logs/app.notes.log': 'kept' },
        env: { NODE_NO_WARNINGS: '1' },
      },
    );
    expect(contents(app)).toEqual([
      ['app.2026-01-11.1.log', 'aaaa\nbbbb\n'],
      ['app.2026-01-11.2.log', 'cccc\n'],
      ['app.2026-01-12.1.log', 'dddd\n'],
      ['app.notes.log', 'kept'],
    ]);
  });

  it('get folded lines on their own if they do not take the closing record', async () => {
    const app = await runApp(IN_JOB("log.info('a')"), {
      config: {
        ...file({ template: '{Message}', categories: ['App'] }),
        console: 'json',
        fold: true,
      },
    });
    expect(contents(app).map(([, text]) => text)).toEqual(['a\n']);
    expect(app.lines).toMatchObject([{ name: 'Job', logs: [{ message: 'a' }] }]);
  });

  const hasFullDisk = canRun(existsSync('/dev/full'), '/dev/full does not exist');
  it.runIf(hasFullDisk)('report a full disk once, and the app goes on', async () => {
    const app = await runApp(
      `${API} import { mkdirSync, symlinkSync } from 'node:fs';
      mkdirSync('logs');
      symlinkSync('/dev/full', 'logs/app.' + new Date().toISOString().slice(0, 10) + '.1.log');
      for (let n = 0; n < 100; n++) log.info('a');`,
      { config: file() },
    );
    expect([app.code, app.records.length]).toEqual([0, 100]);
    expect(app.stderr).toMatch(
      /^\[telemetry\] cannot write to \S+app.log, so its lines are dropped: ENOSPC[^\n]*\n$/,
    );
  });
});

describe('stdout', () => {
  const FLOOD = `${API} process.stdout.write('ready\\n'); process.stdin.resume().on('end', () => { for (let n = 0; n < 5000; n++) log.info('a'); });`;

  it('that is closed is reported once, and the app goes on', async () => {
    const app = await startApp(FLOOD);
    await app.printed('ready');
    app.child.stdout.destroy();
    app.child.stdin.end();
    expect([(await app.ended).code, app.records.length]).toEqual([0, 5000]);
    expect(app.stderr).toMatch(
      /^\[telemetry\] cannot write to stdout[^\n]*(?:EPIPE|ECONNRESET)[^\n]*\n$/,
    );
  });

  it('that nobody reads does not hold the app, and the loss is counted', async () => {
    const app = await startApp(FLOOD);
    await app.printed('ready');
    app.child.stdout.pause();
    app.child.stdin.end();
    await app.ended;
    const lost = Number(/(\d+) lines could not be written to stdout/.exec(app.stderr)[1]);
    expect([app.code, app.lines.length + lost]).toEqual([0, 5000]);
  });
});

describe('transports and sinks', () => {
  it('a pino transport gets every line, also at process.exit()', async () => {
    const outputs = [
      { type: 'transport', target: 'pino/file', options: { destination: 'out.log', sync: true } },
    ];
    const app = await runApp(
      `${API} log.info({ pin: 1 }, 'a'); await sleep(1); log.info('b'); process.exit();`,
      { config: { outputs } },
    );
    expect([read(app, 'out.log'), app.stderr]).toEqual([app.stdout, '']);
  });

  it('a transport that fails is reported once', async () => {
    const app = await startApp(`${API} log.info('a'); ${ON_CUE} log.info('b');`, {
      config: { outputs: [{ type: 'transport', target: './broken.cjs' }] },
      files: { 'broken.cjs': "module.exports = () => { throw new Error('bug'); };" },
    });
    await until(() => app.stderr);
    app.child.stdin.end();
    expect([(await app.ended).code, app.records.length]).toEqual([0, 2]);
    expect(app.stderr).toMatch(/^\[telemetry\] [^\n]*broken.cjs[^\n]*\n$/);
  });

  it('a sink that calls, logs or fails does not loop or stop the app', async () => {
    let calls = 0;
    const url = await serve((_request, response) => response.end(String(++calls)));
    const app = await runApp(`${API} log.info('a'); log.info('b');`, {
      files: {
        'telemetry.config.mjs': `import { getLogger } from '@org/telemetry';
          async function upload() { await fetch('${url}'); getLogger('Sink').info('sent'); throw new Error('bug'); }
          export default { outputs: [upload] };`,
      },
    });
    expect([calls, messagesOf(app.records), app.stderr]).toEqual([
      2,
      ['a', 'b', 'sent', 'sent'],
      '[telemetry] output "sink upload" failed: bug\n',
    ]);
  });
});

describe("the app's own loggers", () => {
  it.each(['pino', 'pino8'])(
    '%s gets the IDs and scope fields, and is exported once',
    async (name) => {
      const app = await runApp(
        `import pino from '${name}';
      const own = pino({ name: 'Own', base: {}, timestamp: false, messageKey: 'text', redact: ['mine'] }).child({ a: 1 });
      ${IN_JOB("beginScope({ a: 2, b: 2 }, () => own.warn({ big: 2n ** 60n, mine: 'x' }, 'hello %s', 'you')); own.debug('hidden');")}`,
        { config: QUIET_JOBS },
      );
      const { traceId, spanId } = app.spans[0];
      expect(app.stdout).toMatch(
        new RegExp(
          `^\\{"level":40,"name":"Own","a":1,"big":${2n ** 60n},"mine":"\\[Redacted\\]","text":"hello you","b":2,"trace_id":"${traceId}","span_id":"${spanId}","correlation_id":"abc"\\}\n$`,
        ),
      );
      expect(app.records).toMatchObject([
        {
          category: 'Own',
          level: 'warn',
          message: 'hello you',
          spanId,
          correlationId: 'abc',
          attributes: { a: 1, b: 2, mine: '[Redacted]' },
        },
      ]);
    },
  );

  it("Fastify's lines get their request's IDs, and are exported once", async () => {
    const app = await runApp(`import Fastify from 'fastify';
      const app = Fastify({ logger: true }).get('/', async (request) => request.log.error(new Error('no')) ?? 'ok');
      const url = await app.listen({ host: '127.0.0.1', port: 0 });
      await (await fetch(url, { headers: { 'x-correlation-id': 'abc' } })).text();
      await app.close();`);
    const expected = ['incoming request', 'no', 'request completed'];
    expect(
      messagesOf(app.lines.filter((line) => line.reqId && line.correlation_id === 'abc')),
    ).toEqual(expected);
    const exported = app.records.filter(({ attributes }) => attributes.reqId);
    expect([messagesOf(exported), exported[1].attributes['exception.message']]).toEqual([
      expected,
      'no',
    ]);
  });

  const CONSOLE = IN_JOB(
    "console.warn('a %d', 1, { pin: 1 }, new Error('no')); console.debug('low');",
  );
  const WINSTON = `import winston from 'winston';
    const own = winston.createLogger({ transports: [new winston.transports.Console()] });
    ${IN_JOB("own.child({ a: 1 }).warn('hello', { pin: 1 }); own.debug('low'); own.error('failed:', new RangeError('no'));")}`;

  it.each([CONSOLE, WINSTON])(
    'console and winston are left alone when their capture is off (%#)',
    async (source) => {
      const config = { ...QUIET_JOBS, capture: { console: false, winston: false } };
      expect((await runApp(source, { config })).records).toEqual([]);
    },
  );

  it('console can be captured', async () => {
    const app = await runApp(CONSOLE, { config: { ...QUIET_JOBS, capture: { console: true } } });
    const message = "a 1 { pin: '[REDACTED]' } Error: no";
    expect(app.records).toMatchObject([
      {
        category: 'console',
        level: 'warn',
        message,
        correlationId: 'abc',
        attributes: { 'exception.message': 'no' },
      },
    ]);
    expect([messagesOf(app.lines), app.stderr]).toEqual([[message], '']);
  });

  it('console.dir, dirxml and table are captured and redacted', async () => {
    const app = await runApp(
      `const row = { password: 'hunter2Zq' };
      console.dir(row, { depth: 1 }); console.dirxml(row); console.table([row]);`,
      { config: { capture: { console: true } } },
    );
    const shown = "{ password: '[REDACTED]' }";
    expect(messagesOf(app.lines)).toEqual([
      shown,
      shown,
      expect.stringMatching(/│ 0 +│ '\[REDACTED]' │/),
    ]);
    expect(app.stdout).not.toContain('hunter2Zq');
  });

  it('winston can be captured', async () => {
    const app = await runApp(WINSTON, { config: { ...QUIET_JOBS, capture: { winston: true } } });
    expect(app.records).toMatchObject([
      {
        category: 'winston',
        level: 'warn',
        message: 'hello',
        correlationId: 'abc',
        attributes: { a: 1, pin: '[REDACTED]' },
      },
      { level: 'error', message: 'failed: no', attributes: { 'exception.type': 'RangeError' } },
    ]);
    expect(app.lines).toHaveLength(2);
  });
});

it('keeps a field with a reserved name beside one with its spare name', async () => {
  const app = await runApp(`${API} beginScope({}, () =>
    log.info({ level: 1, _level: 2, correlation_id: 3, _correlation_id: 4 }, 'a'));`);
  const spare = { __correlation_id: 3, _correlation_id: 4 };
  expect(app.lines[0]).toMatchObject({ level: 30, __level: 1, _level: 2, ...spare });
  expect(app.records[0].attributes).toMatchObject(spare);
});

it('writes and exports an event whose name is no text, and that has no ID', async () => {
  const app = await runApp(`${API} for (const name of [null, 1001, undefined])
    telemetry.defineEvent({ name, level: 'info', template: 'a' })(log);`);
  expect(app.lines.map((line) => [line.event_name, line.event_id])).toEqual([
    ['null', undefined],
    ['1001', undefined],
    [undefined, undefined],
  ]);
  expect([app.records.length, app.stderr]).toEqual([3, '']);
});
