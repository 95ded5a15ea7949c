import { describe, expect, it } from 'vitest';
import { messagesOf, runApp } from '../support/app.js';
import { bundleOf, expectHeard, FORMATS, PLANTED, runWith } from '../support/integrations.js';

async function withAndWithout(source, options = {}) {
  const [ours, plain] = await Promise.all([
    runApp(source, options),
    runApp(source, { ...options, flags: [] }),
  ]);
  return { ours, plain };
}

describe.each(['pino', 'pino8', './bundle.cjs'])("%s's own line", (name) => {
  it('changes only where a secret stood', async () => {
    const { ours, plain } = await withAndWithout(
      `import pino from '${name}';
      const own = pino({ base: {}, timestamp: false, redact: { paths: ['password', 'req.headers.cookie'], censor: '**gone**' } });
      const token = '${PLANTED}';
      own.info({ id: 9007199254740993n, ratio: 1e21, password: token, token, req: { headers: { cookie: token, authorization: token } } }, 'é');
      own.child({ note: 'password=' + token + ' x' }).info({ note: 'later', 7: 1 });
      own.info({ long: 'word '.repeat(100_000) + 'password=' + token, after: { list: [...Array(5000).keys(), { token }] }, apiKey: token });
      own.info(Array(40).fill().reduce((inner) => ({ inner }), { a: 1, token }));`,
      { files: name.startsWith('.') ? await bundleOf('pino') : {} },
    );
    expect(ours.stdout).toBe(plain.stdout.replaceAll(PLANTED, '[REDACTED]'));
    expect([ours.records.length, ours.records[0].attributes.id]).toEqual([4, '9007199254740993']);
  });
});

it("applies the user's rules to a pino line, and keeps it JSON", async () => {
  const rules = [
    ...['drop', 'drop1', 'drop2', 'drop3'].map((key) => ({ key, action: 'drop' })),
    { path: 'a.b', action: 'mask' },
  ];
  const app = await runApp(
    `import pino from 'pino'; pino({ base: {}, timestamp: false }).info({ a: { drop1: 1, drop2: 2, b: 'abcdefghijkl', drop3: 3 }, c: { drop: 1 }, b: 2n ** 60n });`,
    { config: { redact: { rules } } },
  );
  expect(app.stdout).toMatch(
    /^\{"level":30,"a":\{"b":"ab\*+kl"\},"c":\{\},"b":1152921504606846976\}\n$/,
  );
});

describe('console', () => {
  const CALLS = `let reads = 0;
    const odd = { get count() { return ++reads; }, toJSON() { return ++reads; } };
    console.log('a %s', 1, { password: '${PLANTED}', list: [{ token: '${PLANTED}' }] }, odd, new Map([['apiKey', '${PLANTED}']]));
    console.group('group'); console.table([{ name: 'Ann', password: '${PLANTED}' }]); console.groupEnd();
    console.warn('\\x1b[31mred\\x1b[0m'); console.debug('low');
    console.error('failed:', Object.assign(new RangeError('no'), { stack: 'RangeError: no' }));
    console.log(reads, console.log.name);`;

  it('prints as in plain Node, and is exported redacted', async () => {
    const { ours, plain } = await withAndWithout(CALLS);
    expect([ours.stdout, ours.stderr]).toEqual([plain.stdout, plain.stderr]);
    expect(ours.records.map(({ level, message }) => `${level} ${message}`)).toEqual([
      expect.stringMatching(
        /^info a 1 \{ password: '\[REDACTED\]', list: \[ \{ token: '\[REDACTED\]' \} \] \}/,
      ),
      'info group',
      "info [ { name: 'Ann', password: '[REDACTED]' } ]",
      'warn red',
      'error failed: RangeError: no',
      'info 0 log',
    ]);
    expect(JSON.stringify(ours.records)).not.toContain(PLANTED);
  });

  it.each([
    { capture: { console: false } },
    { integrations: { console: false } },
    { integrations: false },
  ])('is left alone with %j', async (config) => {
    expect((await runApp(CALLS, { config })).records).toEqual([]);
  });
});

describe.each(FORMATS)('in %s', (format) => {
  it("console's and winston's records have their caller's ID", async () => {
    const app = await runWith(
      format,
      { winston: 'winston' },
      `
      const own = winston.createLogger({ transports: [new winston.transports.Console()] });
      await each(async (n) => { await sleep(4 - n); console.log('heard', n); own.info('heard ' + n); });`,
    );
    expectHeard(app, 2);
    const { traceId, spanId } = app.spans.find(({ correlationId }) => correlationId === 'job-3');
    expect(app.stdout).toContain(
      `heard 3\n{"level":"info","message":"heard 3","trace_id":"${traceId}","span_id":"${spanId}","correlation_id":"job-3"}\n`,
    );
  });
});

it.each([
  [undefined, ['own']],
  [{ integrations: { console: true } }, ['printed', 'own']],
])('the testing kit, when it starts by itself with %j, captures %j', async (config, expected) => {
  const app = await runApp(
    `import { getLogger } from '@org/telemetry'; import { captureTelemetry } from '@org/telemetry/testing';
    const seen = await captureTelemetry(() => { console.log('printed'); getLogger().info('own'); });
    process.stdout.write(seen.records().map((record) => JSON.stringify(record) + '\\n').join(''));`,
    { flags: [], config },
  );
  expect(messagesOf(app.lines)).toEqual(expected);
});

it("exports Node's own warnings as warnings", async () => {
  const app = await runApp("process.emitWarning('old', 'DeprecationWarning');");
  expect(app.records).toMatchObject([
    { level: 'warn', message: expect.stringContaining('DeprecationWarning: old') },
  ]);
});

describe('a record has no more than was printed', () => {
  const ID =
    "new (class Id { hidden = 'unprinted'; toString() { return 'ID-' + ++calls; } toJSON() { return 'safe'; } })()";
  it.each([
    [`console.log('%s', ${ID})`, 'ID-1'],
    [`console.log('%j', ${ID})`, '"safe"'],
    [`console.log('%j', ${ID}, { pin: 1 })`, `"[Id]" { pin: '[REDACTED]' }`],
    [
      "console.log({ [Symbol.for('nodejs.util.inspect.custom')]: () => 'own ' + ++calls })",
      'own 1',
    ],
    ["console.table([{ name: 'Ann', note: 'unprinted' }], ['name'])", "[ { name: 'Ann' } ]"],
    [
      "console.dir({ a: { b: 'unprinted' }, pin: 1 }, { depth: 0 })",
      "{ a: '[Object]', pin: '[REDACTED]' }",
    ],
    [
      "console.error(Object.defineProperty(new Error('no'), 'a', { enumerable: true, get: () => ++calls && 'unprinted' }))",
      'Error: no',
    ],
    [
      "own({ format: printf((info) => info.message.replace('unprinted', '***')) }).info('a unprinted', { b: 'unprinted' })",
      'a ***',
    ],
    [
      "own({}, { format: printf((info) => info.message.replace('unprinted', '***')) }).info('a unprinted')",
      'a ***',
    ],
    [
      "const one = own({}, { format: winston.format((info) => !info.private && info)() }); one.info('unprinted', { private: true }); one.info('b')",
      'b',
    ],
    [
      "own({}, { forceConsole: true }).info('once', { a: { get b() { return ++calls; } } })",
      'once',
    ],
    [
      "require('pino')({ hooks: { streamWrite: (line) => line.replace('unprinted', '***') } }).info('a unprinted')",
      'a ***',
    ],
  ])('%s', async (call, message) => {
    const app = await runApp(
      `let calls = 0; const winston = ${call.includes('own(')} && require('winston'); const printf = winston.format?.printf;
      const own = (options, more) => winston.createLogger({ ...options, transports: [new winston.transports.Console(more)] });
      ${call}; process.exitCode = calls > 1 ? 9 : 0;`,
      { entry: 'app.cjs' },
    );
    expect([app.code, messagesOf(app.records)]).toEqual([0, [message]]);
    expect(JSON.stringify(app.records)).not.toContain('unprinted');
  });
});

it.each(['{}', '{ format: winston.format.simple() }'])(
  "winston's lines keep their caller behind a slow transport with %s",
  async (options) => {
    const app = await runWith(
      'CommonJS',
      { winston: 'winston' },
      `const slow = new winston.Transport({ ...${options}, log: (info, done) => setImmediate(done) });
    const own = winston.createLogger({ transports: [slow] });
    await each(async (n) => { for (let line = 0; line < 50; line++) own.info('heard ' + n); });`,
    );
    expectHeard(app, 50);
  },
);

it('shows nothing of a request in a promise or a message that the app prints', async () => {
  const app = await runApp(`import http from 'node:http'; import { inspect } from 'node:util';
    const server = http.createServer((request, response) => response.end(inspect(Promise.resolve(1), { depth: null }) + Object.getOwnPropertySymbols(request).map(String)));
    server.listen(0, '127.0.0.1', async () => {
      const answer = await fetch('http://127.0.0.1:' + server.address().port, { headers: { authorization: '${PLANTED}' } });
      console.error(await answer.text()); server.close();
    });`);
  expect(app.stderr).toMatch(/^Promise/);
  expect(app.stderr).not.toMatch(new RegExp(`${PLANTED}|telemetry`));
});

it("adds the IDs and the scope's fields to winston's JSON lines, once, and to no other line", async () => {
  const app = await runWith(
    'ESM',
    { winston: 'winston' },
    `const { format, transports } = winston;
    const own = winston.createLogger({
      transports: [
        new transports.Console(),
        new transports.Console({ format: format.json() }),
        new transports.Console({ format: format.printf(({ message }) => 'text ' + message) }),
      ],
    });
    const late = winston.createLogger({ format: format.simple(), transports: [new transports.Console({ format: format.json() })] });
    await job(0, () => beginScope({ tenant: 'acme' }, () => { own.info('one'); late.info('two', { tenant: 'own' }); }));
    own.info('outside');`,
    { env: { TELEMETRY_CONSOLE: 'off' } },
  );
  const { traceId, spanId } = app.spans[0];
  const ids = `"trace_id":"${traceId}","span_id":"${spanId}","correlation_id":"job-0"`;
  expect(app.stdout.trimEnd().split('\n')).toEqual([
    ...Array(2).fill(`{"level":"info","message":"one","tenant":"acme",${ids}}`),
    'text one',
    `{"level":"info","message":"two","tenant":"own",${ids}}`,
    ...Array(2).fill('{"level":"info","message":"outside"}'),
    'text outside',
  ]);
  const lines = app.records.filter(({ category }) => category === 'winston');
  expect(lines.map(({ message, attributes }) => [message, attributes.trace_id])).toEqual(
    ['one', 'two', 'outside'].map((message) => [message, undefined]),
  );
});

it.each([undefined, { capture: { console: true } }])(
  'gives a printed line the level that it states, with %j',
  async (config) => {
    const lines = {
      '2026-01-02T03:04:05.678Z ERROR no stock': 'error',
      '[10:04:05 PM] [Warning] low': 'warn',
      '\x1b[31mFATAL\x1b[0m: gone': 'fatal',
      '{"level":"WARN","message":"low"}': 'warn',
      'Error handling is on': 'info',
      'saw [error] in a file': 'info',
      '[orders] ERROR is a word here': 'info',
      'ERRORS: 0': 'info',
    };
    const app = await runApp(
      `for (const line of ${JSON.stringify(Object.keys(lines))}) console.log(line); console.error('[info] on stderr');`,
      { config },
    );
    expect(app.records.map(({ level }) => level)).toEqual([...Object.values(lines), 'info']);
  },
);
