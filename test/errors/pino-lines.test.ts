import { hostname } from 'node:os';
import { describe, expect, it } from 'vitest';
import { runApp } from '../support/app.js';
import { FINGERPRINTED } from '../support/fingerprint.js';
import { PLANTED } from '../support/integrations.js';

describe.each(['pino', 'pino8'])('%s', (name) => {
  const run = (source) => runApp(`import pino from '${name}'; ${source}`);

  it('has its error exported from under a nestedKey', async () => {
    const { records } = await run(`const err = new RangeError('no');
      for (const log of [pino(), pino({ nestedKey: 'payload' })]) { log.error({ err, id: 7 }, 'failed'); log.error(err); }`);
    const exception = {
      'exception.type': 'RangeError',
      'exception.message': 'no',
      ...FINGERPRINTED,
    };
    expect(records.map(({ attributes }) => attributes)).toMatchObject([
      { ...exception, id: 7 },
      exception,
      { ...exception, payload: { id: 7 } },
      exception,
    ]);
  });

  it("exports a call's own hostname, pid, time and level, and not pino's", async () => {
    const { records } = await run(`const log = pino();
      log.info('plain');
      log.info({ hostname: 'db1', pid: 7, time: 'noon', level: 'gold' }, 'own');
      log.child({ hostname: 'db2' }).info('bound');
      pino({ nestedKey: 'payload' }).info({ time: 'noon' }, 'nested');`);
    expect(records.map(({ attributes: { 'log.record.uid': _, ...own } }) => own)).toEqual([
      {},
      { hostname: 'db1', pid: 7, time: 'noon', level: 'gold' },
      { hostname: 'db2' },
      { payload: { time: 'noon' } },
    ]);
  });

  it("applies rules to pino's own fields, and lets no scope's field overwrite them", async () => {
    const source = `import pino from '${name}'; import { beginScope } from '@org/telemetry';
      const log = pino(process.stdout);
      beginScope({ level: 'gold', shop: 7 }, () => log.info({ nickname: 'ann' }));`;
    const rules = (...more) => ({
      config: { redact: { rules: [{ key: 'nickname', action: 'drop' }, ...more] } },
    });
    const apps = await Promise.all([runApp(source, rules()), runApp(source, rules('hostname'))]);
    const line = {
      level: 30,
      time: expect.any(Number),
      pid: expect.any(Number),
      shop: 7,
      correlation_id: expect.any(String),
    };
    expect(apps.map(({ lines }) => lines)).toEqual([
      [{ ...line, hostname: hostname() }],
      [{ ...line, hostname: '[REDACTED]' }],
    ]);
  });

  it("calls the app's censor for logged values only, and keeps its mask", async () => {
    const app = await run(`const calls = [];
      const censor = (value) => { calls.push(value); return value === '${PLANTED}' || value === 'plain' ? value : '***' + value.slice(-4); };
      const log = pino({ base: {}, redact: { paths: ['password', 'user.token'], censor } }, process.stdout);
      log.info({ password: 'maple-4821' });
      log.child({ user: { token: 'otter-fjord' } }).info('bound');
      pino({ base: {} }, process.stdout).child({}, { redact: { paths: ['secret'], censor } }).info({ secret: 'quill-1177' });
      log.info({ password: '${PLANTED}', user: { token: 'plain' } });
      process.stderr.write(calls.join());`);
    const expected = [
      { password: '***4821' },
      { user: { token: '***jord' } },
      { secret: '***1177' },
      { password: '[REDACTED]', user: { token: '[REDACTED]' } },
    ];
    expect(app.lines).toMatchObject(expected);
    expect(app.records.map(({ attributes }) => attributes)).toMatchObject(expected);
    expect(app.stderr).toBe(`maple-4821,otter-fjord,quill-1177,${PLANTED},plain`);
  });
});
