/** Secrets that are hidden by their value: the environment's, those in `secret()`, and a record's own. */
import { getLogger, secret, withSpan } from '@org/telemetry';
import { createRedactor, secret as wrap } from '@org/telemetry-redact';
import { describe, expect, it } from 'vitest';
import { API, runApp } from '../support/app.js';
import { capture } from '../support/capture.js';

const R = '[REDACTED]';
/** A different made-up key for each number. */
const keyOf = (n) => `Zk3Vb9Qw7Ty2Ue5Io8Pa${String(n).padStart(4, '0')}x`;
const messages = (app) => app.lines.map((line) => line.msg);

describe('the environment', () => {
  it('has its secrets hidden under any name, in records, spans and the lines of pino', async () => {
    const app = await runApp(
      `${API} import pino from 'pino';
      const key = process.env.BILLING_API_KEY;
      log.info('with ' + key);
      log.info({ note: key, [key]: 1, deep: [{ url: '/v3/' + key + '/rates' }] }, '{Value}', key);
      log.child({ key }).error(new Error('refused ' + encodeURIComponent(JSON.stringify({ a: key }))));
      pino().info({ note: key }, 'with ' + key);
      telemetry.withSpan('call ' + key, { key }, (span) => span.addEvent(key).setAttribute('a', key));`,
      { env: { BILLING_API_KEY: keyOf(1) } },
    );
    expect([app.lines.length, app.records.length, app.spans.length]).toEqual([4, 4, 1]);
    expect(app.stdout + JSON.stringify([app.records, app.spans])).not.toContain(keyOf(1));
  });

  it('gives up the passwords inside its URLs, lists and JSON, and keeps what is around them', async () => {
    const env = {
      DATABASE_URL: 'postgres://shop_user:Maple%40Otter77@db.internal:5432/shop',
      REDIS_URL: 'redis://:Fjord-Quill88@cache.internal',
      MSSQL: 'Server=db;User Id=sa;Password=Birch-Heron99;',
      API_KEYS: `${keyOf(2)},${keyOf(3)}`,
      OTEL_EXPORTER_OTLP_HEADERS: `x-team=${keyOf(4)}`,
      SERVICE_ACCOUNT: JSON.stringify({ client_id: 'shop-backend-1', client_secret: keyOf(5) }),
      AUTH_HEADER: `Bearer ${keyOf(6)}`,
      ALERT_WEBHOOK_URL: `https://chat.example.com/in/${keyOf(7)}`,
    };
    const hidden = ['Maple@Otter77', 'Fjord-Quill88', 'Birch-Heron99'];
    hidden.push(...[2, 3, 4, 5, 6].map(keyOf), env.ALERT_WEBHOOK_URL);
    const kept = ['db.internal', 'shop_user', 'shop-backend-1'];
    const texts = JSON.stringify([...hidden, ...kept]);
    const app = await runApp(`${API} for (const one of ${texts}) log.info('saw ' + one);`, { env });
    expect(messages(app)).toEqual([...hidden.map(() => R), ...kept].map((one) => `saw ${one}`));
  });

  it('leaves out what cannot be told from ordinary text', async () => {
    const env = {
      DB_PASSWORD: 'postgres',
      ADMIN_PASSWORD: 'admin',
      SESSION_SECRET: 'development',
      SMTP_PASSWORD: 'changeme',
      USE_AUTH: 'true',
      API_TOKEN: '12345678',
      TOKEN_TTL: '86400000000',
      GOOGLE_APPLICATION_CREDENTIALS: '/etc/shop/account.json',
      AUTH: 'https://id.example.com/realms/shop',
      PWD: '/srv/shop-backend',
      RELEASE: keyOf(8),
    };
    const text = Object.values(env).join(' ');
    const app = await runApp(`${API} log.info(${JSON.stringify(text)});`, { env });
    expect(messages(app)).toEqual([text]);
  });

  it('is read again: a variable counts once it is set, and after it is changed or deleted', async () => {
    const app = await runApp(
      `${API} const [first, second, third] = ${JSON.stringify([9, 10, 11].map(keyOf))};
      delete process.env.EARLY_TOKEN;
      const child = log.child({ note: second });
      log.info('a ' + first);
      child.info('b ' + second);
      process.env.LATE_TOKEN = second;
      child.info('b ' + second);
      for (let n = 0; n < 2000; n++) log.info('line {N}', n);
      process.env.LATE_TOKEN = third;
      log.info('c {Value} {Old}', third, second);`,
      { env: { EARLY_TOKEN: keyOf(9) } },
    );
    const lines = app.lines.filter((line) => line.N === undefined);
    expect(lines.map(({ msg, note }) => [msg, note])).toEqual([
      [`a ${R}`, undefined],
      [`b ${keyOf(10)}`, keyOf(10)],
      [`b ${R}`, R],
      [`c ${R} ${R}`, undefined],
    ]);
  });

  it('has a variable on the allow-list left alone', async () => {
    const app = await runApp(`${API} log.info('saw ' + process.env.MAPS_KEY);`, {
      env: { MAPS_KEY: keyOf(12) },
      config: { redact: { allow: ['MAPS_KEY'] } },
    });
    expect(messages(app)).toEqual([`saw ${keyOf(12)}`]);
  });
});

describe('what secret() wraps', () => {
  it('is hidden after it is revealed, also inside an object', async () => {
    const { word } = secret({ word: 'Aspen Marten & 66' }).reveal();
    const seen = await capture({}, () => {
      getLogger('Shop').info({ word }, `sent ${new URLSearchParams({ q: word, page: '2' })}`);
    });
    expect(seen.records()).toMatchObject([
      { message: 'sent q=REDACTED&page=2', fields: { word: R } },
    ]);
  });

  it('is hidden if it is JSON itself, and the JSON around it stays valid', () => {
    const account = wrap('{"id":7,"word":"Rowan"}').reveal();
    expect(createRedactor().text(`{"account":${account},"n":1}`)).toBe(`{"account":"${R}","n":1}`);
  });

  it('is not looked for if it is short or common', () => {
    for (const value of ['abc', 'password', 'production', 1234]) {
      wrap(value);
    }
    const text = 'abc password production 1234';
    expect(createRedactor().text(text)).toBe(text);
  });

  it('is bounded: the oldest and the newest stay known, and one that is used again', () => {
    const wrapped = Array.from({ length: 3000 }, (_, n) => wrap(keyOf(1000 + n)));
    const { text } = createRedactor();
    const shown = (n) => text(keyOf(1000 + n));
    const known = wrapped.filter((_, n) => shown(n) === R).length;
    expect([shown(0), shown(1500), shown(2999), known <= 512]).toEqual([R, keyOf(2500), R, true]);
    wrapped[1500].reveal();
    expect(shown(1500)).toBe(R);
  });
});

describe('what is hidden by key', () => {
  const WORD = 'Larch-Stoat55';
  const log = getLogger('Shop');

  it.each([
    ['a field, in the message', () => log.info({ password: WORD }, `tried ${WORD}`)],
    ['a field, in an earlier one', () => log.info({ input: [WORD], password: WORD })],
    ['a field, in the error', () => log.error(new Error(`no ${WORD}`), 'failed', { token: WORD })],
    ['a hole, in another', () => log.info('{Input} as {Password}', WORD, WORD)],
    ['the message, in a field', () => log.info({ input: WORD }, `password=${WORD}`)],
    ['a binding, in the message', () => log.child({ apiKey: WORD }).info(`with ${WORD}`)],
    ['a field, in a binding', () => log.child({ input: WORD }).info({ password: WORD })],
    [
      'a header, without its scheme',
      () => log.info({ authorization: `Bearer ${WORD}`, input: WORD }),
    ],
    ['a body, in a field', () => log.info({ input: WORD, body: JSON.stringify({ pin: WORD }) })],
    [
      'an attribute, in an event',
      () => withSpan('a', { password: WORD }, (span) => span.addEvent(WORD)),
    ],
    [
      'an attribute, in an event of a span that its callback ends',
      () => withSpan('a', { password: WORD }, (span) => span.addEvent(WORD).end()),
    ],
  ])('in %s, is hidden there too', async (_name, record) => {
    // Twice, since the second record is made from caches.
    const seen = await capture({}, () => [record(), record()]);
    const all = [...seen.records(), ...seen.spans()];
    expect(all).toHaveLength(2);
    expect(JSON.stringify(all)).not.toContain(WORD);
  });

  it('is not hidden in the next record, nor if it is a common word', async () => {
    const seen = await capture({}, () => {
      log.info({ password: WORD });
      log.info(`saw ${WORD}`);
      log.info({ password: 'password' }, 'wrong password');
    });
    expect(seen.records().map(({ message }) => message)).toEqual([
      '',
      `saw ${WORD}`,
      'wrong password',
    ]);
  });
});
