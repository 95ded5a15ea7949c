import { afterEach, expect, it, vi } from 'vitest';
import { filtersOf } from './filters.js';

afterEach(() => vi.useRealTimers());

it.each([
  ['since=9:30', '2025-03-01T09:30:00'],
  ['since=2:05pm', '2025-03-01T14:05:00'],
  ['since=12 am', '2025-03-01T00:00:00'],
  ['since=today', '2025-03-01T00:00:00'],
  ['since=Yesterday 23:00', '2025-02-28T23:00:00'],
  ['since=2025-01-31', '2025-01-31T00:00:00'],
  ['since=2025-1-5 9:30', '2025-01-05T09:30:00'],
  ['since=2025-01-31T09:30:00.250', '2025-01-31T09:30:00.250'],
  ['since=2025-01-31T09:30Z', '2025-01-31T09:30Z'],
  ['since=15m', '2025-03-01T14:45:00'],
  ['until=2025-03-01', '2025-03-01T23:59:59.999'],
  ['until=9:30', '2025-03-01T09:30:59.999'],
  ['until=9:30:15', '2025-03-01T09:30:15.999'],
])('reads %s as %s', (query, time) => {
  vi.useFakeTimers({ now: new Date('2025-03-01T15:00') });
  const { since, until } = filtersOf(new URLSearchParams(query));
  expect(since ?? until).toBe(Date.parse(time));
});

it.each(['25:00', '9:75', '13pm', '2025-02-30', '9', 't'])('refuses since=%s', (since) => {
  expect(() => filtersOf(new URLSearchParams({ since }))).toThrow(`since is "${since}"; use`);
});
