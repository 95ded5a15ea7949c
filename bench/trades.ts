/** What is saved by each setting that gives something up. */
import { shopping, type Trade, traded } from './contenders.js';
import { bodiesRow, fetchRow, idleRows } from './cost.js';
import { roundsInTurns } from './rounds.js';
import { cpus, each } from './rows.js';
import { median, printTable, withSpread } from './stats.js';
import { install, Subject } from './subject.js';

const NO_ACCESS_RECORD = { http: { log: 'on-failure' } };
const NO_PINO = { capture: { pino: false } };
const BOTH = { ...NO_ACCESS_RECORD, ...NO_PINO };
const KEEP_A_TENTH = { keep: { rate: 0.1 } };
const SAMPLE_A_TENTH = {
  OTEL_TRACES_SAMPLER: 'parentbased_traceidratio',
  OTEL_TRACES_SAMPLER_ARG: '0.1',
};
const NO_SPANS = { OTEL_TRACES_SAMPLER: 'always_off' };
const NO_EXPORT = { OTEL_LOGS_EXPORTER: 'none', OTEL_TRACES_EXPORTER: 'none' };

/** A request has a span, a record and two lines. A fifth make a fetch, and 2% fail. */
const TRADES: Record<string, Trade> = {
  defaults: { options: {}, items: 4.4 },
  'an access record only for a failure': { options: NO_ACCESS_RECORD, items: 3.22 },
  "pino's lines left alone": { options: NO_PINO, items: 2.4 },
  both: { options: BOTH, items: 1.22 },
  'a tenth of the stories, and every failure': {
    options: KEEP_A_TENTH,
    items: 0.512,
    isByChance: true,
  },
  'both, and spans for a tenth of the traces': {
    options: BOTH,
    env: SAMPLE_A_TENTH,
    items: 0.14,
    isByChance: true,
  },
  'both, and no spans': { options: BOTH, env: NO_SPANS, items: 0.02 },
  'that, and no integrations': {
    options: { ...BOTH, integrations: false },
    env: NO_SPANS,
    items: 0.02,
  },
};

export async function printTrades(): Promise<void> {
  await printShopTrades();
  console.log();
  printTable(
    ['Measure', 'Beside', 'Theirs', 'Ours', 'Ratio: median (range)'],
    [
      await bodiesRow('Added CPU with bodies only for a failure, µs', 'on-failure'),
      await fetchRow('A fetch with a record only for a failure, µs', {
        options: NO_ACCESS_RECORD,
        items: 1,
      }),
      ...(await idleRows('Memory added with only the console', NO_EXPORT)),
    ],
  );
}

async function printShopTrades(): Promise<void> {
  install('peers');
  await using quotes = await Subject.start('server', 'bare');
  const port = await quotes.ask('port');
  const usages = await roundsInTurns(['bare', 'stock', 'dd', ...Object.keys(TRADES)], (side) => {
    const trade = TRADES[side];
    return trade
      ? traded(trade, (given) => shopping('ours', port, given))
      : shopping(side as 'bare' | 'stock' | 'dd', port);
  });
  const added = (side: string) =>
    cpus(usages[side] ?? []).map((cpu, round) => cpu - Number(usages.bare?.[round]?.cpu));
  const beside = (peer: string, side: string) =>
    withSpread(added(side).map((cpu, round) => cpu / Number(added(peer)[round])));
  printTable(
    ['With', 'Added CPU a request, µs', 'Beside dd-trace', 'Beside stock', 'Bytes'],
    [...Object.keys(TRADES), 'dd', 'stock'].map((side) => [
      side,
      median(added(side)).toFixed(0),
      beside('dd', side),
      beside('stock', side),
      median(each(usages[side] ?? [], 'bytes')).toFixed(0),
    ]),
  );
}
