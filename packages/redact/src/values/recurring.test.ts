import fc from 'fast-check';
import { expect, it } from 'vitest';
import { secret } from '../known/secret.js';
import { createRedactor } from '../redactor.js';
import { CleanFieldsCache } from './recurring.js';

function usedTo(source, redactor = createRedactor()) {
  const recurring = new CleanFieldsCache();
  const copy = (one, by = redactor) => by.walk().recurringFields(one, recurring);
  for (let time = 0; time < 20; time++) {
    copy(source);
  }
  return copy;
}

it.each([
  ['no rules', {}],
  ['a rule that drops a key', { rules: [{ key: 'agent', action: 'drop' }] }],
  ['a rule for a path', { rules: [{ path: 'host' }] }],
])('copies what `fields` does, in the same order, with %s', (_, options) => {
  const redactor = createRedactor(options);
  const clean = { agent: 'curl/8', host: 'shop', port: 80 };
  const copy = usedTo(clean, redactor);
  const values = [
    'curl/8',
    'shop',
    80,
    undefined,
    'password=Maple-Otter77',
    'Maple-Otter77',
    4111111111111111,
    { pin: 1234 },
  ];
  const value = fc.constantFrom(...values);
  fc.assert(
    fc.property(value, value, value, (agent, host, port) => {
      for (const source of [
        { agent, host, port },
        { ...clean, host },
        { ...clean, agent, port },
      ]) {
        expect(Object.entries(copy(source))).toEqual(
          Object.entries(redactor.walk().fields(source)),
        );
      }
    }),
    { seed: 4, numRuns: 500 },
  );
});

it('caches fields that have a fraction among them', () => {
  const searched = [];
  const redactor = createRedactor({}, undefined, (text) => searched.push(text));
  const statement = `select ${'column_name, '.repeat(90)} from orders where id = ?`;
  const copy = usedTo({ statement, waitMs: 0.25 }, redactor);
  searched.length = 0;
  expect([copy({ statement, waitMs: 1.5 }), searched]).toEqual([{ statement, waitMs: 1.5 }, []]);
});

it('gives each caller a copy of its own', () => {
  const copy = usedTo({ host: 'shop' });
  copy({ host: 'shop' }).host = 'changed';
  expect(copy({ host: 'shop' })).toEqual({ host: 'shop' });
});

it('follows new rules, and a secret that becomes known', () => {
  const source = { host: 'Wq8-rT5zLp31' };
  const copy = usedTo(source);
  expect(copy(source, createRedactor({ rules: [{ key: 'host' }] }))).toEqual({
    host: '[REDACTED]',
  });
  expect(copy(source)).toEqual(source);
  secret(source.host);
  expect(copy(source)).toEqual({ host: '[REDACTED]' });
});
