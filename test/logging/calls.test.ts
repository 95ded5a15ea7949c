import { beginScope, defineEvent, getLogger, lazy, secret } from '@org/telemetry';
import { describe, expect, it, vi } from 'vitest';
import { capture } from '../support/capture.js';
import { FINGERPRINTED } from '../support/fingerprint.js';

const log = getLogger('Test');
const R = '[REDACTED]';

async function logged(...args) {
  const [record, ...others] = (await capture({}, () => log.info(...args))).records();
  expect(others).toEqual([]);
  return record;
}

describe('templates', () => {
  const date = new Date('2026-01-31T09:05:07.042Z');
  class Money {
    cents = 150;
    toString() {
      return '1.50 EUR';
    }
  }

  it.each([
    [
      ['Order {OrderId} by {@Customer}', 7, { name: 'Ann' }],
      'Order 7 by {"name":"Ann"}',
      { OrderId: 7, Customer: { name: 'Ann' } },
    ],
    [['{1} before {0}, {1}', 'a', 'b'], 'b before a, b', { 0: 'a', 1: 'b' }],
    [['{A} {B} {A}', 1, 2], '1 2 1', { A: 1, B: 2 }],
    [
      ['{$Price} {$N} {$List}', new Money(), 5, [{ pin: 1 }]],
      `1.50 EUR 5 [{"pin":"${R}"}]`,
      { Price: '1.50 EUR', N: '5', List: `[{"pin":"${R}"}]` },
    ],
    [['{{{A}}} {{B}}', 1], '{1} {B}', { A: 1 }],
    [['{{only}} escapes'], '{only} escapes', {}],
    [
      ['[{A,4}|{B,-4}|{C,6:0.00}]', 'a', 'b', 1.5],
      '[   a|b   |  1.50]',
      { A: 'a', B: 'b', C: 1.5 },
    ],
    [['{Größe} {http.route}', 1, '/a'], '1 /a', { Größe: 1, 'http.route': '/a' }],
    [
      ['{A} {B} {C} {D}', null, undefined, [1, 'a'], new Map([['k', 1]])],
      'null null [1,"a"] {"k":1}',
      { A: null, B: null, C: [1, 'a'], D: { k: 1 } },
    ],
    [['at {When}', date], 'at 2026-01-31T09:05:07.042Z', { When: date.toISOString() }],
    [['{A}', '{B} %s $& {{'], '{B} %s $& {{', { A: '{B} %s $& {{' }],
    [['{User} has {Password}', 'ann', 'x'], `ann has ${R}`, { User: 'ann', Password: R }],
    [
      ['sent Bearer {Value} as {Name}', 'x', 'ann'],
      `sent Bearer ${R} as ann`,
      { Value: R, Name: 'ann' },
    ],
    [['GET /a?token={A}&page={B}', 'x', 2], `GET /a?token=${R}&page=2`, { A: R, B: 2 }],
    [['{Value}', secret('x')], R, { Value: R }],
  ])('%j', async (args, message, fields) => {
    const record = await logged(...args);
    expect([record.message, record.fields]).toEqual([message, fields]);
  });

  it.each([
    [1234.567, 'F1', '1234.6'],
    [1234567.891, 'N2', '1,234,567.89'],
    [0.256, 'P1', '25.6%'],
    [-7, 'D3', '-007'],
    [255, 'X4', '00FF'],
    [7, '000', '007'],
    [1200, '0.##', '1200'],
    [1234.5, '#,##0.0#', '1,234.5'],
    [date, 'yyyy-MM-dd HH:mm:ss.fff', '2026-01-31 09:05:07.042'],
    ['Ann', 'u', 'ANN'],
    ['Ann', 'j', '"Ann"'],
    ['Ann', 'F2', 'Ann'],
  ])('formats %s with %s', async (value, format, text) => {
    expect((await logged(`{Value:${format}}`, value)).message).toBe(text);
  });

  it('keeps the template only when it has holes, and shows an error by type and message', async () => {
    expect(await logged('failed: {Reason}', new RangeError('no'))).toMatchObject({
      template: 'failed: {Reason}',
      message: 'failed: RangeError: no',
    });
    expect((await logged('plain')).template).toBeUndefined();
  });
});

describe('calls that fit no template still log whole', () => {
  it.each([
    [['{A} and {B}', 1], '1 and {B}', { A: 1 }],
    [['{A}', 1, 2, 'three'], '1', { A: 1, args: [2, 'three'] }],
    [['got {"a":{"b":1}}'], 'got {"a":{"b":1}}', {}],
    [['got {"a":{"b":1}} from {Who}', 'ann'], 'got {"a":{"b":1}} from ann', { Who: 'ann' }],
    [['{ a: 1 } {b: 2} { } {'], '{ a: 1 } {b: 2} { } {', {}],
    [['route /users/{id}'], 'route /users/{id}', {}],
    [['got {"password":"x"}'], `got {"password":"${R}"}`, {}],
    [
      ['took %d ms for %s %j, 100%%', 5, 'ann', { pin: 1 }],
      `took 5 ms for ann {"pin":"${R}"}, 100%`,
      {},
    ],
    [['password=%s', 'x'], `password=${R}`, {}],
    [['100% done'], '100% done', {}],
    [['saved', { id: 1 }], 'saved', { id: 1 }],
    [[{ orderId: 7 }, 'order paid'], 'order paid', { orderId: 7 }],
    [[{ msg: 'inside', a: 1 }], 'inside', { a: 1 }],
    [[[1, 2], 'list'], 'list', { value: [1, 2] }],
    [[null, 'no subject'], 'no subject', {}],
    [[42], '42', {}],
    [[], '', {}],
  ])('%j', async (args, message, fields) => {
    const record = await logged(...args);
    expect([record.message, record.fields]).toEqual([message, fields]);
  });

  it('never throws', async () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    for (const args of [
      [proxy],
      [proxy, 'a'],
      ['{A} {$B}', proxy, proxy],
      ['a', proxy],
      ['%s', proxy],
      [{ err: proxy }],
      [Symbol('s')],
    ]) {
      expect((await logged(...args)).level).toBe('info');
    }
  });
});

describe('what the text or another argument says of a value', () => {
  const S = 'hunter2Zq';

  it.each([
    [['Config {Key} = {Value}', 'DB_PASSWORD', S], `Config DB_PASSWORD = ${R}`],
    [['Header {Name}: {Value}', 'x-api-key', S], `Header x-api-key: ${R}`],
    [['{0}={1} {2}={3}', 'pin', S, 'port', 80], `pin=${R} port=80`],
    [['Set {NewValue} for {SettingName}', S, 'apiKey'], `Set ${R} for apiKey`],
    [['{Key} = {Value}', 'max_tokens', 5], 'max_tokens = 5'],
    [['{Path}: {Status}', '/api/auth', 401], '/api/auth: 401'],
    [['Failed to refresh token: {Reason}', 'expired'], 'Failed to refresh token: expired'],
    [['Auth: {User} logged in from {Ip}', 'ann', '::1'], 'Auth: ann logged in from ::1'],
    [['POST /api/auth: {Status}', 401], 'POST /api/auth: 401'],
    [['Used {Count} tokens: {Model}', 5, 'small'], 'Used 5 tokens: small'],
    [['password: {Value} for {Who}', S, 'ann'], `password: ${R} for ann`],
    [['Auth: {User} with password: {P}', 'ann', S], `Auth: ann with password: ${R}`],
    [['token={T}', S], `token=${R}`],
    [['token={User}', S], `token=${R}`],
    [['Authorization: Bearer {T}', S], `Authorization: ${R}`],
    [['Authorization: {A} {B}', 'Basic', S], `Authorization: ${R} ${R}`],
    [['Cookie: a={A}; b={B}', S, S], `Cookie: ${R}; b=${R}`],
    [['%s /users/{id}', 'GET'], 'GET /users/{id}'],
    [['%s /users/{id}', 'GET', new Error('no')], 'GET /users/{id}'],
    [['/users/{id} took %dms', 5], '/users/{id} took 5ms'],
    [['{Share}%done', 5], '5%done'],
    [['{A} {B} %s', 1, 2], '1 2 %s'],
    [['{Password} %s', S], `${R} %s`],
  ])('%j', async (args, message) => {
    const record = await logged(...args);
    expect(record.message).toBe(message);
    expect(JSON.stringify(record)).not.toContain(S);
  });

  it.each([
    [['password:', S, 'next'], { args: [R, 'next'] }],
    [['the API key', S], { args: [R] }],
    [['secret =', { value: S }], { args: [R] }],
    [['Authorization: Basic', S], { args: [R] }],
    [['%s has pin:', 'ann', 1234], { args: [R] }],
    [['user:', 'ann', 'password:', S], { args: ['ann', 'password:', R] }],
    [['tokens:', 5], { args: [5] }],
    [['Refreshed token', { id: 1 }], { id: 1 }],
    [['Failed to refresh token:', new Error('no')], FINGERPRINTED],
  ])('surplus: %j', async (args, fields) => {
    expect((await logged(...args)).fields).toEqual(fields);
  });

  it('holds for scopes too', async () => {
    const seen = await capture({}, () =>
      beginScope('{Key} = {Value}', 'pin', S, () => log.info('a')),
    );
    expect(seen.records()[0].fields).toEqual({ Key: 'pin', Value: R });
  });

  it("spares no hole that a user's rule hides", async () => {
    const redact = { rules: [{ key: 'email' }] };
    const seen = await capture({ redact }, () => log.info('email: {User}', 'ann'));
    expect(seen.records()[0].message).toBe(`email: ${R}`);
  });
});

it('shows an instance with no visible fields by its toString()', async () => {
  class Id {
    #n = 7;
    toString() {
      return `id-${this.#n}`;
    }
  }
  const record = await logged('{A} {@B} {C}', new Id(), new Id(), new Map());
  expect(record.fields).toEqual({ A: 'id-7', B: {}, C: {} });
});

describe('errors', () => {
  const error = Object.assign(
    new TypeError('outer', { cause: new AggregateError([new Error('inner')], 'many') }),
    { code: 'E_X' },
  );
  const copy = {
    type: 'TypeError',
    message: 'outer',
    code: 'E_X',
    cause: { message: 'many', errors: [{ message: 'inner' }] },
  };

  it.each([
    [[error], 'outer'],
    [[error, 'Order {Id} failed', 7], 'Order 7 failed'],
    [[{ err: error }, 'failed'], 'failed'],
    [['failed', error], 'failed'],
  ])('keep their code, causes and aggregated errors (%#)', async (args, message) => {
    expect(await logged(...args)).toMatchObject({ message, error: copy });
  });

  it('can be logged by a detached method', async () => {
    const seen = await capture({}, () => Promise.reject(error).catch(log.error));
    expect(seen.records()).toMatchObject([{ level: 'error', error: copy }]);
  });
});

describe('fields', () => {
  it('are taken from enrichers, scope, bindings, call and holes, the later winning', async () => {
    let calls = 0;
    const enrichers = [{ a: 'enricher', b: 'enricher' }, () => ({ n: ++calls })];
    const seen = await capture({ enrichers }, () =>
      beginScope({ b: 'scope', c: 'scope' }, () =>
        log
          .child({ c: 'child' })
          .child({ d: 'child', e: 'child', token: 1 })
          .info({ e: 'call', f: 'call' }, '{f}', 'hole'),
      ),
    );
    expect(seen.records()[0].fields).toEqual({
      a: 'enricher',
      b: 'scope',
      c: 'child',
      d: 'child',
      e: 'call',
      f: 'hole',
      n: 1,
      token: R,
    });
  });

  it('are a snapshot', async () => {
    const order = { items: [1] };
    const record = await logged({ order });
    order.items.push(2);
    expect(record.fields).toEqual({ order: { items: [1] } });
  });

  it('that are lazy are computed once, and only if the record is emitted', async () => {
    const compute = vi.fn(() => ({ size: 1, token: 'x' }));
    const seen = await capture({}, () => {
      log.debug({ a: lazy(compute) }, '{B}', lazy(compute));
      expect(compute).not.toHaveBeenCalled();
      log.info('{B}', lazy(compute));
    });
    expect([seen.records()[0].fields, compute.mock.calls.length]).toEqual([
      { B: { size: 1, token: R } },
      1,
    ]);
  });
});

it('defines an event with an ID and a name', async () => {
  const failed = defineEvent({
    id: 1001,
    name: 'OrderFailed',
    level: 'Warning',
    template: 'Order {OrderId} failed',
  });
  const quiet = defineEvent({ id: 1002, name: 'Quiet', level: 'debug', template: 'quiet' });
  const seen = await capture({}, () => [
    failed(log.child({ a: 1 }), 7, new Error('why')),
    quiet(log),
  ]);
  expect(seen.records()).toMatchObject([
    {
      level: 'warn',
      category: 'Test',
      eventName: 'OrderFailed',
      message: 'Order 7 failed',
      fields: { OrderId: 7, event_id: 1001, a: 1 },
      error: { message: 'why' },
    },
  ]);
});
