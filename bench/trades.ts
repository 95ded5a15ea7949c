/** What is saved by each setting that gives something up. */
import { fetching, serving, shopping } from './contenders.js';
import { post } from './load.js';
import { roundsInTurns } from './rounds.js';
import { cpus, each, type Row, row } from './rows.js';
import { median, printTable, withSpread } from './stats.js';
import { configWith, install, Subject } from './subject.js';

const NO_ACCESS_RECORD = { http: { log: 'on-failure' } };
const NO_PINO = { capture: { pino: false } };
const KEEP_A_TENTH = { keep: { rate: 0.1 } };
/** Each with the fewest items that a request then delivers. */
const TRADES: Record<string, [options: object, items: number]> = {
  defaults: [{}, 4],
  'an access record only for a failure': [NO_ACCESS_RECORD, 3],
  "pino's lines left alone": [NO_PINO, 2],
  both: [{ ...NO_ACCESS_RECORD, ...NO_PINO }, 1],
  'a tenth of the stories, and every failure': [KEEP_A_TENTH, 0.3],
  'all three': [{ ...NO_ACCESS_RECORD, ...NO_PINO, ...KEEP_A_TENTH }, 0.05],
};

export async function printTrades(): Promise<void> {
  await printShopTrades();
  console.log();
  printTable(
    ['Added CPU, µs', 'Beside', 'Theirs', 'Ours', 'Ratio: median (range)'],
    [await bodiesOnFailure(), await fetchWithNoRecord()],
  );
}

async function bodiesOnFailure(): Promise<Row> {
  const { bare, stock, ours } = await roundsInTurns(['bare', 'stock', 'ours'], (kind) =>
    serving(kind, post, { env: { TELEMETRY_HTTP_BODIES: 'on-failure' } }),
  );
  return row('Bodies only for a failure', 'stock', cpus(stock), cpus(ours), cpus(bare));
}

async function fetchWithNoRecord(): Promise<Row> {
  await using server = await Subject.start('server', 'bare', { options: { staysAwake: 1 } });
  const port = await server.ask('port');
  using config = configWith(NO_ACCESS_RECORD);
  const { bare, stock, ours } = await roundsInTurns(['bare', 'stock', 'ours'], async (kind) => ({
    ...(await fetching(kind, port, config)),
    items: (count: number) => (kind === 'bare' ? 0 : count),
  }));
  return row(
    'A fetch, with a record only for a failure',
    'stock',
    cpus(stock),
    cpus(ours),
    cpus(bare),
  );
}

async function printShopTrades(): Promise<void> {
  install('peers');
  await using quotes = await Subject.start('server', 'bare');
  const port = await quotes.ask('port');
  process.setMaxListeners(0);
  const peers = ['bare', 'stock', 'dd'] as const;
  const usages = await roundsInTurns([...peers, ...Object.keys(TRADES)], async (side) => {
    const [options, items = 0] = TRADES[side] ?? [];
    const config = configWith(options ?? {});
    // A running app watches its file.
    process.once('exit', config[Symbol.dispose]);
    const kind = peers.find((one) => one === side) ?? 'ours';
    const contender = { ...(await shopping(kind, port, config)), warmUp: 15_000, count: 10_000 };
    return options ? { ...contender, items: (count) => count * items, addsItems: true } : contender;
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
