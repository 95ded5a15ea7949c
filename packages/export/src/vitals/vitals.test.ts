import { expect, it, onTestFinished, vi } from 'vitest';
import { deathReport } from './reports.js';
import { Vitals } from './vitals.js';

it('allows ten reports at once, and then one a minute', () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const vitals = new Vitals();
  const allowed = () =>
    Array.from({ length: 20 }, () => vitals.takeReport()).filter(Boolean).length;
  const counts = [allowed()];
  vi.advanceTimersByTime(120_000);
  expect([...counts, allowed()]).toEqual([10, 2]);
});

it('keeps overlong IDs within their slot', () => {
  const { open } = new Vitals();
  const short = { startedAt: 1, name: 'GET', correlationId: 'a', traceId: 'b', spanId: 'c' };
  const [first, next] = [open.add(short), open.add(short)];
  const long = 'x'.repeat(500);
  open.write(first, { ...short, correlationId: long, traceId: long, spanId: long });
  expect(open.at(next)).toEqual(short);
});

it('lists the oldest and the newest of a crowd, with long names cut between characters', () => {
  const vitals = new Vitals();
  const slots = Array.from({ length: 1_100 }, (_, n) =>
    vitals.open.add({
      startedAt: n + 1,
      name: 'é'.repeat(500),
      correlationId: `id${n}`,
      traceId: undefined,
      spanId: undefined,
    }),
  );
  vitals.open.remove(slots[0]);
  const { open } = deathReport(new Vitals(vitals.memory)).fields;
  expect([0, 49, 50, 99, 100].map((index) => open[index]?.correlation_id)).toEqual([
    'id1',
    'id50',
    'id974',
    'id1023',
    undefined,
  ]);
  expect([open[0].name, slots[1_024]]).toEqual([expect.stringMatching(/^é{150,200}$/), undefined]);
});
