import { describe, expect, it } from 'vitest';
import {
  ALWAYS,
  samplingStateOf,
  thresholdOf,
  traceStateWith,
} from '../../packages/work/src/story/threshold.js';
import { NEVER_SLOW, run, wireSpans } from './support.js';

const traceWith = (randomness) => `${'1'.repeat(18)}${randomness.padEnd(14, '0')}`;

it.each([
  [1, '00000000000000'],
  [0.5, '80000000000000'],
  [0.25, 'c0000000000000'],
  [0.1, 'e6666666666666'],
  [0.01, 'fd70a3d70a3d71'],
  [2 ** -56, 'ffffffffffffff'],
  [1e-20, undefined],
  [0, undefined],
])('gives the rate %d the threshold %s', (rate, threshold) => {
  expect(thresholdOf(rate)).toBe(threshold);
});

it.each(['rv:abc', 'rv:ABCDEF01234567', 'xrv:abcdef01234567', 'th:', 'th:g', 'th:f'])(
  'ignores %s',
  (ot) => {
    expect(samplingStateOf(traceWith('8'), ot)).toEqual({
      randomness: '80000000000000',
      isExplicit: false,
      earlier: ALWAYS,
    });
  },
);

describe('a trace state', () => {
  const weigh = (state, randomness = 'f') =>
    traceStateWith(state, traceWith(randomness), thresholdOf(0.25));

  it.each([
    ['a=1,ot=x:y;th:8,b=2', 'ot=th:c;x:y,a=1,b=2'],
    ['ot=th:e', 'ot=th:e'],
    ['ot=th:ff', 'ot=th:c'],
    ['ot=th:bad!', 'ot=th:c'],
    ['not=th:e', 'ot=th:c,not=th:e'],
  ])('%s becomes %s', (state, weighed) => {
    expect(weigh(state)).toBe(weighed);
  });

  it('claims no threshold that its trace does not pass', () => {
    expect([weigh(undefined, '1'), weigh('ot=th:0,a=1', '1')]).toEqual([undefined, 'a=1']);
  });

  it('stays within the limits of the standard, and keeps its randomness', () => {
    const members = Array.from({ length: 32 }, (_, n) => `k${n}=v`);
    expect(weigh(members.join())).toBe(['ot=th:c', ...members.slice(0, 31)].join());
    expect(weigh(`ot=x:${'y'.repeat(236)};rv:ffffffffffffff`)).toBe('ot=th:c;rv:ffffffffffffff');
  });
});

it('samples by the last 56 bits or by rv, weighs what it keeps, and passes the state on as it came', async () => {
  const cases = {
    at: [traceWith('c')],
    below: [traceWith('bfffffffffffff')],
    failed: [traceWith('f')],
    rvIn: [traceWith('0'), 'ot=rv:d0000000000000,a=b'],
    rvOut: [traceWith('f'), 'ot=rv:10000000000000'],
    rarer: [traceWith('f8'), 'ot=th:f'],
    failedOfHalf: [traceWith('9'), 'ot=th:8'],
  };
  const app = await run(
    `const passed = [];
    for (const [name, [id, tracestate]] of Object.entries(${JSON.stringify(cases)})) {
      await job(name, () => {
        if (name.startsWith('failed')) log.error('wrong');
        passed.push(telemetry.injectScope().tracestate ?? null);
      }, { traceparent: '00-' + id + '-00f067aa0ba902b7-01', tracestate });
    }
    print({ passed });`,
    { keep: { rate: 0.25, slowMs: NEVER_SLOW }, console: 'off' },
  );
  expect(wireSpans(app.collector).map(({ name, traceState }) => [name, traceState])).toEqual([
    ['at', 'ot=th:c'],
    ['failed', 'ot=th:0'],
    ['rvIn', 'ot=th:c;rv:d0000000000000,a=b'],
    ['rarer', 'ot=th:f'],
    ['failedOfHalf', 'ot=th:8'],
  ]);
  const weights = app.records
    .filter(({ message }) => message.endsWith('begins'))
    .map(({ attributes }) => [attributes['sampling.threshold'], attributes['sampling.randomness']]);
  expect(weights.map((pair) => pair.join(' ').trim())).toEqual([
    'c',
    '0',
    'c d0000000000000',
    'f',
    '8',
  ]);
  expect(app.lines[0].passed).toEqual(Object.values(cases).map(([, state]) => state ?? null));
});

it('keeps all at a rate of 1, and holds nothing back', async () => {
  const app = await run(`await job('open', async () => { await printStats(); });`, {
    keep: { rate: 1, slowMs: NEVER_SLOW },
    console: 'off',
  });
  expect([app.lines[0].stats.sent, wireSpans(app.collector)[0].traceState]).toEqual([1, 'ot=th:0']);
});
