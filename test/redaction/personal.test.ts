/** `redact.personal` and rules by key, from a service's settings to its outputs. */
import { createRedactor, hash } from '@org/telemetry-redact';
import { describe, expect, it } from 'vitest';
import { API, runApp, startNode, temporaryFolder } from '../support/app.js';
import { CLI } from '../support/viewer.js';

const KEY = 'a key for this test';
const HASH = /^hmac-[\da-f]{32}$/;
const command = (args, env = {}, files = {}) =>
  startNode([CLI, 'hash', ...args], { cwd: temporaryFolder(files), env }).ended;

const CALL_ITSELF = `import { once } from 'node:events'; import http from 'node:http';
  const server = http.createServer((request, response) => request.pipe(response));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const call = (path, body) => fetch('http://127.0.0.1:' + server.address().port + path,
    { method: 'POST', body, headers: { 'content-type': 'application/json' } }).then((answer) => answer.text());`;

describe('hash', () => {
  const redactor = createRedactor({ personal: 'hash', hashKey: KEY });
  const shown = (key, value) => redactor.walk().field(key, value);

  it.each([
    ['email', ['ann.doe@example.com', ' Ann.Doe@EXAMPLE.com'], 'anndoe@example.com'],
    ['fullName', ['Zoë Doe', 'ZOE\u0308  DOE '], 'Zoe Doe'],
    ['phone', ['(555) 010-4477', '555.010.4477', 5550104477], '(555) 010-4478'],
    [
      'ip',
      ['203.0.113.44', '::ffff:203.0.113.44', '::FFFF:cb00:712c', '203.0.113.44:80'],
      '20.30.113.44',
    ],
    ['ip', ['2001:db8::1', '2001:0DB8:0:0:0:0:0:1', '[2001:db8::1]:443'], '2001:db8::1:0'],
    ['dob', ['1984-03-09', new Date('1984-03-09')], '1984-09-03'],
    ['postcode', ['LS1 4AP', 'ls14ap'], 'LS1 4AQ'],
  ])('gives one value under %s for %j', (key, same, other) => {
    expect([...new Set(same.map((value) => shown(key, value)))]).toEqual([
      expect.stringMatching(HASH),
    ]);
    expect(shown(key, other)).toMatch(HASH);
    expect(shown(key, other)).not.toBe(shown(key, same[0]));
  });

  it('leaves what has passed once, null, and the hash action of a rule as they are', () => {
    const once = redactor.text(
      '{"firstName":"Ann","city":"Leeds","to":"ann@example.com","phone":null}',
    );
    expect([redactor.text(once), JSON.parse(once).phone]).toEqual([once, null]);
    const rules = [{ key: 'email', action: 'hash' }];
    const withRule = createRedactor({ personal: 'hash', hashKey: KEY, rules });
    expect(withRule.walk().field('email', 'Ann@example.com')).toBe(hash('Ann@example.com', KEY));
  });

  it('shows one person as the command does, in every signal and way of logging', async () => {
    const app = await runApp(
      `${API} ${CALL_ITSELF} import { metrics, trace } from '@opentelemetry/api'; import pino from 'pino';
      log.info('Mail to ANN@example.com bounced');
      log.info('Signed up: firstname={Value}', 'Annika');
      log.info('firstname:', 'ANNIKA');
      log.info('{@Customer} came back', { name: 'annika' });
      pino().info({ firstName: 'Annika' }, 'from pino');
      trace.getTracer('app').startSpan('greet', { attributes: { 'user.email': 'ann@Example.com' } }).end();
      metrics.getMeter('app').createCounter('mails').add(1, { to: 'ann@example.com' });
      await call('/users/ann%40example.com', '{"first_name":"Annika"}');
      server.close();`,
      {
        env: {
          TELEMETRY_HASH_KEY: KEY,
          SUPPORT_EMAIL: 'ann@example.com',
          OTEL_METRICS_EXPORTER: 'otlp',
        },
        config: { redact: { personal: 'hash' }, http: { bodies: 'always' } },
      },
    );
    const printed = await command(
      ['Ann@example.com', 'Annika', '::ffff:127.0.0.1'],
      {},
      {
        'telemetry.config.json': { redact: { hashKey: KEY } },
      },
    );
    const [email, name, ip] = printed.stdout.split('\n');
    expect(app.lines.slice(0, 4).map(({ msg }) => msg)).toEqual([
      `Mail to ${email} bounced`,
      `Signed up: firstname=${name}`,
      'firstname:',
      expect.stringContaining(name),
    ]);
    expect(app.lines[2].args).toEqual([name]);
    expect(app.lines.find(({ msg }) => msg === 'from pino').firstName).toBe(name);
    expect(app.spans.find((span) => span.name === 'greet').attributes['user.email']).toBe(email);
    expect(app.lines.find((line) => line['client.address'])).toMatchObject({
      'client.address': ip,
      'network.peer.address': ip,
      'server.address': '127.0.0.1',
      'url.path': `/users/${email}`,
      'http.request.body.content': `{"first_name":"${name}"}`,
    });
    expect(app.lines.find((line) => line['url.full'])['network.peer.address']).toBe('127.0.0.1');
    const sent = (path) =>
      app.collector.requests
        .filter((one) => one.path.endsWith(path))
        .map(({ body }) => body)
        .join();
    expect(sent('metrics')).toContain(email);
    expect(app.stdout + sent('')).not.toMatch(/annika|ann(?:@|%40)/i);
  });

  it('is refused with no key, at the start and by the command', async () => {
    const app = await runApp('console.log("ran")', { config: { redact: { personal: 'hash' } } });
    expect([app.code, app.stdout]).toEqual([1, '']);
    expect(app.stderr).toMatch(
      /telemetry.config.json:3: redact.personal is "hash".*set TELEMETRY_HASH_KEY/,
    );
    expect(await command(['ann@example.com'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('set TELEMETRY_HASH_KEY'),
    });
    expect((await command([])).code).toBe(2);
  });
});

it('masks, and gives way to exemptions', () => {
  const { walk } = createRedactor({ personal: 'mask', allow: ['city', { detect: 'ip' }] });
  expect(
    walk().fields({ email: 'ann.doe@example.com', city: 'Leeds', note: 'from 203.0.113.44' }),
  ).toEqual({
    email: 'an***************om',
    city: 'Leeds',
    note: 'from 203.0.113.44',
  });
});

it('still hides the echo of a secret that follows a long list of people', () => {
  const people = Array.from({ length: 100 }, (_, n) => ({ email: `ann${n}@example.com` }));
  const copy = createRedactor({ personal: 'replace' })
    .walk()
    .fields({ people, password: 'Maple-Otter77!', note: 'Maple-Otter77!' });
  expect(copy.note).toBe('[REDACTED]');
});

it('spares our attributes from a rule by key, unless it names one in full', async () => {
  const app = await runApp(
    `${API} ${CALL_ITSELF}
    await beginWorkerScope('nightly', () => call('/', '{}'));
    log.info({ name: 'Ann', 'client.name': 'Ann', 'db.system.name': 'redis', 'db.query.parameter.name': 'Ann' }, 'fields');
    log.info('Paid with cardCode={Value}', 7391);
    server.close();`,
    { config: { redact: { rules: ['name', 'address', 'system.name', 'client.address'] } } },
  );
  expect(app.records[0].resource['service.name']).toBe('test-app');
  expect(app.lines.find((line) => line['job.name'])['job.name']).toBe('nightly');
  expect(app.lines.find((line) => line['client.address'])['client.address']).toBe('[REDACTED]');
  expect(app.lines.find(({ msg }) => msg === 'fields')).toMatchObject({
    'client.name': '[REDACTED]',
    'db.system.name': 'redis',
    'db.query.parameter.name': '[REDACTED]',
  });
  expect(app.lines.at(-1).msg).toBe('Paid with cardCode=[REDACTED]');
  const given = { 'server.address': 'db.example', 'user.id': '7', 'error.fingerprint': 'a1' };
  expect(
    createRedactor({ rules: ['address', 'id', 'fingerprint'] })
      .walk()
      .fields(given),
  ).toEqual(given);
});
