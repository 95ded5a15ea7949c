import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Stencils } from './stencils.js';

class TextWriter {
  text = '';
  get length() {
    return this.text.length;
  }
  raw(bytes) {
    this.text += Buffer.from(bytes).toString('latin1');
  }
  cut(start) {
    const bytes = Buffer.from(this.text.slice(start), 'latin1');
    this.text = this.text.slice(0, start);
    return bytes;
  }
}

function setUp() {
  const written = [];
  const stencils = new Stencils({
    isPlainKey: (key) => key !== 'reserved',
    writeKey: (writer, key) => writer.raw(Buffer.from(`;${key}=`)),
    writeValue(writer, value, keyBytes) {
      written.push(value);
      writer.raw(Buffer.from(`${keyBytes}${JSON.stringify(value)}`));
    },
  });
  function write(fields, source = 'App') {
    const writer = Object.assign(new TextWriter(), { text: 'head' });
    written.length = 0;
    return [stencils.write(writer, source, fields), writer.text];
  }
  return { write, written };
}

const plainly = (fields) =>
  Object.entries(fields).reduce(
    (text, [key, value]) => `${text};${key}=${key.length + 2}${JSON.stringify(value)}`,
    'head',
  );

it('writes what would be written without it, or nothing, whatever came before', () => {
  const { write } = setUp();
  const value = fc.constantFrom('a', 'b', '1', 1, true, null, ['a'], 'long'.repeat(600));
  const fields = fc.dictionary(fc.constantFrom('x', 'yy', 'reserved'), value);
  let hits = 0;
  fc.assert(
    fc.property(fields, fc.constantFrom('App', 'Other'), (one, source) => {
      const [isWritten, text] = write(one, source);
      hits += Number(isWritten);
      expect(text).toBe(isWritten ? plainly(one) : 'head');
      expect(isWritten && 'reserved' in one).toBe(false);
    }),
    { seed: 3, numRuns: 3_000 },
  );
  expect(hits).toBeGreaterThan(300);
});

it('encodes only the values that change, and forgets in time that one once did', () => {
  const { write, written } = setUp();
  for (let id = 0; id < 20; id++) {
    write({ method: 'GET', id, status: id === 15 ? 404 : 200 });
  }
  expect(written).toEqual([19, 200]);
  for (let id = 0; id < 5_000; id++) {
    write({ method: 'GET', id, status: 200 });
  }
  expect(written).toEqual([4_999]);
});

it('leaves fields with an inherited key to its caller', () => {
  const { write } = setUp();
  const fields = Object.assign(Object.create({ inherited: 1 }), { own: 2 });
  expect(Array.from({ length: 20 }, () => write(fields)[0])).not.toContain(true);
});
