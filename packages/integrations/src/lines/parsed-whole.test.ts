import fc from 'fast-check';
import { expect, it } from 'vitest';
import { isParsedWhole } from './parsed-whole.js';

const isWhole = (text) => isParsedWhole(text, JSON.parse(text));

it.each([
  '{"a":"secret","a":1}',
  '{"a" :"secret","a":1}',
  '{"a"\n:"secret","\\u0061":1}',
  '{"list":[{"a":{},"a":{}}]}',
  '{"__proto__":"secret","__proto__":1}',
  '{"id":9007199254740993}',
  '{"ids":[-12345678901234567891]}',
])('sees that parsing loses something of %j', (text) => {
  expect(isWhole(text)).toBe(false);
});

it.each([
  '{"a":{"a":[{"a":null}]},"url":"http://host:80"}\n',
  '{"b":1,"2":"parsing puts this key first"}',
  '{"msg":"got {\\"a\\":1} : twice"}',
  '{"id":9007199254740991}',
])('sees that it loses nothing of %j', (text) => {
  expect(isWhole(text)).toBe(true);
});

it('judges a text that is thousands of levels deep', () => {
  const nested = (inner) => `${'['.repeat(3_000)}${inner}${']'.repeat(3_000)}`;
  expect([isWhole(nested('{"a":1}')), isWhole(nested('{"a":0,"a":1}'))]).toEqual([true, false]);
});

it('tells a text with a repeated key from one without, whatever else is in them', () => {
  const tricky = fc.string({ unit: fc.constantFrom('"', ':', ' ', '\\', 'a') });
  const space = fc.constantFrom('', ' ', '\t', '\n', '\r');
  fc.assert(
    fc.property(tricky, fc.oneof(tricky, fc.jsonValue()), space, (key, value, gap) => {
      const text = JSON.stringify({ [key]: value });
      expect(isWhole(text)).toBe(true);
      expect(isWhole(`{${JSON.stringify(key)}${gap}:0,${text.slice(1)}`)).toBe(false);
    }),
    { seed: 1, numRuns: 1_000 },
  );
});
