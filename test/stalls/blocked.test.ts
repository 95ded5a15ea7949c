import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { API, PRELOAD, runApp, until } from '../support/app.js';
import { PLANTED } from '../support/integrations.js';
import { startBlocker } from './service.js';

const release = ({ folder }) => writeFileSync(join(folder, 'go'), '');
const stackOf = ({ attributes }) => attributes['code.stacktrace'];
const entryOf = (app, id) =>
  app.lines.find((line) => line.correlation_id === id && line['url.path']);

it('names the request that blocks while it does, keeps its story, and tells the others how long they waited', async () => {
  const app = await startBlocker(
    `async report() { log.info('adding up'); await sleep(1); (function addUp() { spin(); })(); }`,
    { config: { keep: { rate: 0, slowMs: 600_000 } } },
  );
  const waiting = app.ask('hold');
  await app.said('holding');
  const blocking = app.ask(`report?token=${PLANTED}`, 'report');
  const record = await app.blockOf('report');
  await until(() => app.records.some(({ message }) => message === 'adding up'));
  await app.printed('process.blocked');
  release(app);
  await Promise.all([waiting, blocking]);
  await app.ask('ok');
  expect(await app.stop()).toBe('');

  expect(record).toMatchObject({
    level: 'warn',
    traceId: app.spans[0].traceId,
    message: expect.stringMatching(/ms by GET \/report$/),
  });
  expect(record.attributes.duration_ms).toBeGreaterThanOrEqual(500);
  expect(stackOf(record)).toMatch(/at spin \(.*app\.mjs:\d+.*\n +at addUp /);
  expect(
    app.events('process.blocked').filter((one) => one.correlationId === 'report'),
  ).toHaveLength(1);
  expect(app.spans.map(({ correlationId }) => correlationId)).toEqual(['report']);
  const marks = ['report', 'hold'].map((id) => entryOf(app, id));
  expect(
    marks.map((line) => [line['event_loop.blocked_ms'] >= 500, line['event_loop.blocked_by_this']]),
  ).toEqual([
    [true, true],
    [true, undefined],
  ]);
  expect(app.stdout).not.toContain(PLANTED);
});

it.each([
  ['an endless loop', 'for (;;);', 'at forever'],
  ['endless promises', 'return (async function again() { for (;;) await 0; })();', ''],
])('reports %s', async (_what, code, frame) => {
  const app = await startBlocker(`async forever() { await sleep(1); ${code} }`);
  void app.ask('forever');
  // Between two promises no function is running, and the stack is empty.
  const hasFrame = (one) => (stackOf(one) ?? '').replace('Object.', '').includes(frame);
  const record = await until(() => app.events('process.blocked').find(hasFrame));
  expect(record.correlationId ?? record.attributes.open[0].correlation_id).toBe('forever');
});

it('reports a runaway regular expression, with its line of source', async () => {
  const app = await startBlocker(
    `async scan() { await sleep(1); /^(a+)+$/.test('a'.repeat(99) + '!'); }`,
  );
  void app.ask('scan');
  if (Number.parseInt(process.versions.node, 10) < 24) {
    const record = await until(() => app.events('process.blocked').find(stackOf));
    const [, line] = /^ {4}at file:\S+\/app\.mjs:(\d+):\d+\n/.exec(stackOf(record));
    const source = readFileSync(join(app.folder, 'app.mjs'), 'utf8').split('\n');
    expect([record.correlationId, source[line - 1]]).toEqual([
      'scan',
      expect.stringContaining('async scan()'),
    ]);
  } else {
    const record = await until(() => app.events('process.blocked').find(stackOf));
    expect([record.correlationId, stackOf(record)]).toEqual([
      'scan',
      expect.stringContaining('at RegExp.test'),
    ]);
  }
});

it("blames no open request for a timer's regular expression", async () => {
  const app = await startBlocker(
    `timer: setInterval(() => held.length > 0 && /^(a+)+$/.test('a'.repeat(99) + '!'), 10)`,
  );
  void app.ask('hold');
  const record = await until(() => app.events('process.blocked').find(stackOf));
  expect([record.correlationId, record.attributes.open]).toMatchObject([
    undefined,
    [{ correlation_id: 'hold' }],
  ]);
});

it('marks every job of a crowd, also those that are held weakly', async () => {
  const app = await startBlocker(
    `crowd: () => Promise.all(Array.from({ length: 200 }, (_, n) =>
      beginWorkerScope('row', { 'x-correlation-id': 'row' + n }, async () => { await 0; if (n === 199) spin(); await sleep(1); })))`,
  );
  const blocking = app.ask('crowd');
  await app.blockOf('row199');
  release(app);
  await blocking;
  await app.stop();
  const having = (key) => app.events('job').filter(({ attributes }) => attributes[key]);
  expect(having('event_loop.blocked_ms')).toHaveLength(200);
  expect(having('event_loop.blocked_by_this')).toMatchObject([{ correlationId: 'row199' }]);
});

it('sends no unsearched stack that a rule of the user might hide', async () => {
  const app = await startBlocker(`scan() { log.info({ get slow() { spin(); } }, 'row'); }`, {
    config: { redact: { rules: [{ pattern: 'app[.]mjs' }] } },
  });
  void app.ask('scan');
  expect(stackOf(await app.blockOf('scan'))).toBeUndefined();
});

it("reports a job that blocks in our own code, and runs none of the app's sinks meanwhile", async () => {
  const app = await startBlocker(
    `ok() {
      let isSpinning = false;
      const sink = ({ eventName }) => eventName === 'process.blocked' && say('sink heard, spinning: ' + isSpinning);
      telemetry.startTelemetry({ outputs: [sink] });
      setTimeout(() => beginWorkerScope('import', { 'x-correlation-id': 'job' }, () => {
        isSpinning = true;
        log.info({ get slow() { spin(); } }, 'row');
        isSpinning = false;
      }));
    }`,
  );
  await app.ask('ok');
  const record = await app.blockOf('job');
  expect(record.message).toMatch(/by import$/);
  release(app);
  await app.said('sink heard, spinning: false');
  expect(app.stderr).not.toContain('spinning: true');
  const printed = await until(() =>
    app.lines.find((line) => line.correlation_id === 'job' && line['code.stacktrace']),
  );
  expect(printed['code.stacktrace']).toContain('at spin');
});

it('prints the stack on the pretty console as lines, also if a port is set aside for a debugger', async () => {
  const app = await startBlocker('busy() { spin(); }', {
    config: { console: { stream: 'stdout', format: 'pretty' } },
    flags: ['--inspect-port=0', ...PRELOAD],
  });
  void app.ask('busy');
  await app.printed('at spin');
  expect(app.stdout).toMatch(/ by GET \/busy\n(?: {2}│ .*\n)* {2}│ +at spin /);
});

describe('leaves the interrupted code unharmed:', () => {
  it('a replace(), whose result another regular expression would change on Node 20 and 22', async () => {
    const app = await startBlocker(
      `clean() {
        // Nearly all the time goes on the end, when the matches have been collected.
        const [text, cleaned] = ['aab ', 'aa '].map((word) => word.repeat(20) + 'a'.repeat(22));
        while (!existsSync('go')) if (text.replace(/(a+)+b/g, '$1') !== cleaned) say('wrong');
        rmSync('go');
      }`,
    );
    for (const id of ['first', 'second']) {
      const blocking = app.ask('clean', id);
      expect(await Promise.race([app.blockOf(id), blocking])).toHaveProperty('correlationId', id);
      release(app);
      await blocking;
    }
    expect([await app.stop(), app.code]).toEqual(['', 0]);
  });

  it.each([
    ['by its name', '(text) => /(a+)+b/.test(text)'],
    [
      'under another',
      '((matches) => (text) => matches(text))(RegExp.prototype.test.bind(/(a+)+b/))',
    ],
  ])(
    'an optimized test() %s, in which another regular expression would crash Node 20',
    async (_how, isHit) => {
      const app = await startBlocker(
        `scan() {
        const isHit = ${isHit};
        for (let n = 0; n < 3e5; n++) isHit('ab');
        while (!existsSync('go')) isHit(('a'.repeat(14) + '! ').repeat(100) + 'aab');
        rmSync('go');
      }`,
      );
      for (const id of ['first', 'second']) {
        const blocking = app.ask('scan', id);
        expect(await Promise.race([app.blockOf(id), blocking])).toHaveProperty('correlationId', id);
        release(app);
        await blocking;
      }
      expect([await app.stop(), app.code]).toEqual(['', 0]);
    },
  );

  it("its last match, and the app's own options", async () => {
    const app = await startBlocker(
      `ok() { telemetry.startTelemetry({ http: { user: () => void (globalThis.isSpinning && say('asked')) } }); },
      match() {
        globalThis.isSpinning = true;
        /(x)?(\\d+)-(\\w+)/.test('order 42-ab!');
        while (!existsSync('go'));
        say([RegExp.$1, RegExp.$2, RegExp.$3, RegExp.leftContext, RegExp.lastMatch, RegExp.rightContext].join());
        globalThis.isSpinning = false;
      }`,
    );
    await app.ask('ok');
    const blocking = app.ask('match');
    await app.blockOf('match');
    release(app);
    await blocking;
    expect(await app.stop()).toBe(',42,ab,order ,42-ab,!\n');
  });
});

it('reports a stall once, though spans end in it, and tells a sink before an exit', async () => {
  const app = await startBlocker(
    `rows() {
      telemetry.startTelemetry({ outputs: [({ eventName }) => eventName === 'process.blocked' && say('heard')] });
      spin();
      telemetry.withSpan('row', () => {});
      for (const end = Date.now() + 1_000; Date.now() < end; );
      process.exit();
    }`,
  );
  void app.ask('rows');
  await app.blockOf('rows');
  release(app);
  await app.ended;
  expect([app.events('process.blocked').length, await app.stop()]).toEqual([1, 'heard\n']);
});

describe('inside a native call', () => {
  const WAIT = `execFileSync('sh', ['-c', 'until [ -e go ]; do sleep 0.05; done'])`;

  it('names the only open request, with no stack and without waiting for a batch', async () => {
    const app = await startBlocker(
      `async hash() { const { pbkdf2Sync } = await import('node:crypto'); pbkdf2Sync('a', 'b', 2 ** 31 - 1, 64, 'sha512'); }`,
      { env: { OTEL_BLRP_SCHEDULE_DELAY: '600000' } },
    );
    void app.ask('hash');
    const record = await app.blockOf('hash');
    expect(stackOf(record)).toBeUndefined();
    expect(record.message).toMatch(/ms, with only GET.* open$/);
  });

  it('lists the open requests, and names the one to blame once the call returns', async () => {
    const app = await startBlocker(
      `async convert() { await sleep(1); ${WAIT}; for (let n = 0; n < 1e6; n++); }`,
    );
    void app.ask('hold');
    await app.said('holding');
    const blocking = app.ask('convert');
    const first = await until(() =>
      app.events('process.blocked').find(({ attributes }) => attributes.open_count === 2),
    );
    expect(first.attributes.open.map((one) => one.correlation_id)).toEqual(['hold', 'convert']);
    release(app);
    await blocking;
    expect(stackOf(await app.blockOf('convert'))).toContain('convert');
  });

  it('does not take the request that runs next for the one to blame', async () => {
    const app = await startBlocker(
      `async read() {
        const { readFileSync } = await import('node:fs');
        await (globalThis.shared = new Promise((done) => { globalThis.share = done; say('waiting'); }));
        readFileSync('pipe', 'utf8');
      },
      async next() { share(); await shared; }`,
    );
    execFileSync('mkfifo', [join(app.folder, 'pipe')]);
    const reading = app.ask('read');
    await app.said('waiting');
    const next = app.ask('next');
    await until(() =>
      app.events('process.blocked').find(({ attributes }) => attributes.open_count === 2),
    );
    await writeFile(join(app.folder, 'pipe'), '');
    await Promise.all([reading, next]);
    await app.stop();
    expect(app.events('process.blocked').at(-1).message).toMatch(
      /ms(?: by GET \/read|, probably by GET \/next)$/,
    );
    expect(entryOf(app, 'next')).not.toHaveProperty(['event_loop.blocked_by_this']);
  });

  it('prints nothing and waits for no debugger if the app exits straight after', async () => {
    const app = await startBlocker(`quit() { ${WAIT}; process.exit(3); }`);
    void app.ask('quit');
    await app.blockOf('quit');
    release(app);
    await app.ended;
    expect([app.code, await app.stop()]).toEqual([3, '']);
  });

  it('reports a large JSON.parse', async () => {
    const app = await startBlocker(
      `parse() { const text = '[' + '{"a":"b"},'.repeat(2e6) + '0]'; while (!existsSync('go')) JSON.parse(text); }`,
      { config: { stalls: { blockedMs: 100 } } },
    );
    const blocking = app.ask('parse');
    await app.blockOf('parse');
    release(app);
    expect([await blocking, await app.stop()]).toEqual([true, '']);
  });
});

describe('is no stall', () => {
  const BUSY = 'for (const end = Date.now() + 1_500; Date.now() < end; );';

  it('a script that serves nothing', async () => {
    const { records } = await runApp(
      `${API} log.info('start'); beginWorkerScope('job', () => {}); await flush(); ${BUSY}`,
      { env: { TELEMETRY_STALLS: '500' } },
    );
    expect(records.filter(({ attributes }) => attributes.open_count === 0)).toEqual([]);
    expect(records.map(({ message }) => message)).toContain('start');
  });

  it('a stopped process', async () => {
    const app = await startBlocker('', { config: { stalls: { blockedMs: 2_000 } } });
    await app.ask('ok');
    await until(() => app.records.length > 0);
    app.child.kill('SIGSTOP');
    await sleep(3_000);
    app.child.kill('SIGCONT');
    await app.ask('ok');
    await app.stop();
    expect(app.records.map(({ eventName }) => eventName)).toEqual(
      Array(2).fill('http.server.request'),
    );
  });

  const permission = process.allowedNodeEnvironmentFlags.has('--permission')
    ? '--permission'
    : '--experimental-permission';
  const allowNet = process.allowedNodeEnvironmentFlags.has('--allow-net') ? ['--allow-net'] : [];

  it.each([
    ['with stalls off', { config: { stalls: false } }, ''],
    ['under --inspect', { flags: ['--inspect=127.0.0.1:0', ...PRELOAD] }, ''],
    [
      'with the inspector opened later',
      {},
      "(await import('node:inspector')).open(0, '127.0.0.1');",
    ],
    [
      'under the permission model',
      { flags: [permission, '--allow-fs-read=*', '--allow-worker', ...allowNet, ...PRELOAD] },
      '',
    ],
  ])('a block %s', async (_when, options, first) => {
    const app = await startBlocker(`async busy() { ${first} ${BUSY} }`, options);
    await app.ask('busy');
    await app.stop();
    expect(app.records.map(({ eventName }) => eventName).filter(Boolean)).toEqual([
      'http.server.request',
    ]);
  });
});
