import fc from 'fast-check';
import { expect, it } from 'vitest';
import { LineBuffer } from './line-buffer.js';

const awkward = fc.constantFrom('"', '\\', '\n', '\0', '\x1f', '\x7f', 'é', '€', '😀', 'a');

it('writes texts and numbers as JSON.stringify does, one after another', () => {
  const buffer = new LineBuffer();
  const value = fc.oneof(
    fc.string({ unit: awkward, size: 'medium' }),
    fc.tuple(awkward, fc.nat(3000)).map(([text, count]) => `"${text.repeat(count)}`),
    fc.double(),
    fc.maxSafeInteger(),
    fc.tuple(fc.maxSafeNat(), fc.nat(15), fc.nat(4)).map(([n, a, b]) => (n % 10 ** a) / 10 ** b),
  );
  fc.assert(
    fc.property(fc.array(value), (values) => {
      for (const one of values) {
        buffer[typeof one === 'string' ? 'quoted' : 'number'](one);
      }
      expect(buffer.take().toString()).toBe(values.map((one) => JSON.stringify(one)).join(''));
    }),
    { seed: 8, numRuns: 1000 },
  );
});

it('takes back a line that fails halfway', () => {
  const buffer = new LineBuffer();
  const write = (text) => {
    buffer.text('<');
    buffer.text(`${text.trim()}>`);
  };
  buffer.line(write, 'a');
  expect(() => buffer.line(write, null)).toThrow(TypeError);
  buffer.line(write, 'b');
  expect(buffer.take().toString()).toBe('<a><b>');
});

it('keeps what it has given when it lets go of a large buffer', () => {
  const buffer = new LineBuffer();
  buffer.text('a'.repeat(2_000_000));
  const taken = buffer.take();
  buffer.text('b');
  expect([taken.toString() === 'a'.repeat(2_000_000), buffer.take().toString()]).toEqual([
    true,
    'b',
  ]);
});
