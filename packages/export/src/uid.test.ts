import { expect, it } from 'vitest';
import { UidCounter } from './uid.js';

const nextOf = (counter) => /[\da-f]{6,}$/.exec(Buffer.from(counter.next()).toString())[0];

it('counts in hexadecimal', () => {
  const counter = new UidCounter('1fff00');
  expect(Array.from({ length: 5000 }, () => nextOf(counter))).toEqual(
    Array.from({ length: 5000 }, (_, n) => (0x1fff01 + n).toString(16)),
  );
});

it('starts at random', () => {
  expect(nextOf(new UidCounter())).not.toBe(nextOf(new UidCounter()));
});
