import { expect, it } from 'vitest';
import { randomHex, randomUuid } from './random-ids.js';

it('makes UUIDs of version 4, all different, with each variant digit', () => {
  const ids = Array.from({ length: 5_000 }, randomUuid);
  const form = /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/;
  expect(new Set(ids.filter((id) => form.test(id))).size).toBe(5_000);
  expect(new Set(ids.map((id) => id[19])).size).toBe(4);
});

it('makes hexadecimal IDs of the length that is asked for, all different', () => {
  const ids = Array.from({ length: 5_000 }, () => `${randomHex(32)} ${randomHex(16)}`);
  expect(ids.filter((id) => !/^[\da-f]{32} [\da-f]{16}$/.test(id))).toEqual([]);
  expect(new Set(ids.flatMap((id) => id.split(' '))).size).toBe(10_000);
});
