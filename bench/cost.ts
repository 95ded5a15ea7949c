/** What telemetry costs, beside its peers. */
import {
  fetching,
  logging,
  serving,
  shopping,
  startStorage,
  type Trade,
  traded,
} from './contenders.js';
import { get, post } from './load.js';
import { IDLE_SECONDS, idleMebibytes, p99Ms, startUpMs } from './measures.js';
import { rounds, roundsInTurns, type Usage } from './rounds.js';
import { cpus, each, type Row, row } from './rows.js';
import { median, printTable } from './stats.js';
import { install, Subject } from './subject.js';

const SIDES: ('bare' | 'stock' | 'ours')[] = ['bare', 'stock', 'ours'];

const deliveries: string[][] = [];

function noteDeliveries(work: string, sides: Record<string, Usage[]>): void {
  for (const [side, usages] of Object.entries(sides)) {
    const [items, bytes] = [median(each(usages, 'items')), median(each(usages, 'bytes'))];
    deliveries.push([work, side, items.toFixed(2), bytes.toFixed(0)]);
  }
}

export async function bodiesRow(measure: string, when: 'always' | 'on-failure'): Promise<Row> {
  const { bare, stock, ours } = await roundsInTurns(SIDES, (kind) =>
    serving(kind, post, { env: { TELEMETRY_HTTP_BODIES: when } }),
  );
  return row(measure, 'stock, with no bodies', cpus(stock), cpus(ours), cpus(bare));
}

export async function fetchRow(measure: string, trade?: Trade): Promise<Row> {
  await using server = await Subject.start('server', 'bare', { options: { staysAwake: 1 } });
  const port = await server.ask('port');
  const { bare, stock, ours } = await roundsInTurns(SIDES, (kind) =>
    trade && kind === 'ours'
      ? traded(trade, (given) => fetching(kind, port, given))
      : fetching(kind, port),
  );
  return row(measure, 'stock, with no record', cpus(stock), cpus(ours), cpus(bare));
}

/** @param env Only for our side. */
export async function idleRows(measure: string, env: Record<string, string> = {}): Promise<Row[]> {
  // All at once, since they only wait.
  const { all } = await rounds(['all'], () =>
    Promise.all(SIDES.map((kind) => idleMebibytes(kind, kind === 'ours' ? { env } : {}))),
  );
  return IDLE_SECONDS.map((seconds, moment) => {
    const [bare = [], stock = [], ours = []] = SIDES.map((_, side) =>
      all.map((round) => round[side]?.[moment] ?? Number.NaN),
    );
    return row(`${measure}, after ${seconds} s, MiB`, 'stock', stock, ours, bare);
  });
}

export const COSTS: Record<string, () => Promise<Row[]>> = {
  async app() {
    install('peers');
    await using quotes = await Subject.start('server', 'bare');
    const port = await quotes.ask('port');
    const { bare, stock, auto, dd, ours } = await roundsInTurns([...SIDES, 'auto', 'dd'], (kind) =>
      shopping(kind, port),
    );
    noteDeliveries('The Express and pino app', {
      stock,
      'stock, automatic': auto,
      'dd-trace': dd,
      ours,
    });
    const measure = `Added CPU a request in an Express and pino app, µs (bare: ${median(cpus(bare)).toFixed(0)})`;
    return [
      row(measure, 'dd-trace', cpus(dd), cpus(ours), cpus(bare)),
      row('', 'stock', cpus(stock), cpus(ours), cpus(bare)),
      row('', 'stock, automatic', cpus(auto), cpus(ours), cpus(bare)),
    ];
  },

  async bursts() {
    install('peers');
    await using quotes = await Subject.start('server', 'bare');
    const port = await quotes.ask('port');
    const { bare, stock, dd, ours } = await roundsInTurns(
      [...SIDES, 'dd'],
      async (kind) => ({ ...(await shopping(kind, port)), warmUp: 10_000, count: 8_000 }),
      { turns: 4, pauseMs: 10_000 },
    );
    const measure = `The same in bursts of 2,000 after 10 s of quiet, µs (bare: ${median(cpus(bare)).toFixed(0)})`;
    return [
      row(measure, 'dd-trace', cpus(dd), cpus(ours), cpus(bare)),
      row('', 'stock', cpus(stock), cpus(ours), cpus(bare)),
    ];
  },

  async request() {
    install('peers');
    const { bare, stock, dd, sentry, ours } = await roundsInTurns(
      [...SIDES, 'dd', 'sentry'],
      (kind) => serving(kind, get),
    );
    noteDeliveries('A request', { stock, 'dd-trace': dd, Sentry: sentry, ours });
    return [
      row('Added CPU a request, µs', 'dd-trace', cpus(dd), cpus(ours), cpus(bare)),
      row('', 'stock', cpus(stock), cpus(ours), cpus(bare)),
      row('', 'Sentry', cpus(sentry), cpus(ours), cpus(bare)),
      row(
        'Resident memory under that load, MiB',
        'stock',
        each(stock, 'mebibytes'),
        each(ours, 'mebibytes'),
      ),
    ];
  },

  bodies: async () => [await bodiesRow('The same with 2 KiB JSON bodies both ways, µs', 'always')],

  fetch: async () => [await fetchRow('Added CPU for a fetch, µs')],

  async storage() {
    install('peers');
    await using storage = await startStorage();
    const sides: ('bare' | 'auto' | 'dd' | 'ours')[] = ['bare', 'auto', 'dd', 'ours'];
    const { bare, auto, dd, ours } = await roundsInTurns(sides, (kind) =>
      serving(kind, get, storage),
    );
    noteDeliveries('With queries', { 'stock, automatic': auto, 'dd-trace': dd, ours });
    const ready = await rounds(sides, (kind) => startUpMs('server', kind, storage));
    return [
      row(
        'A request with three queries and two commands, µs',
        'stock, automatic',
        cpus(auto),
        cpus(ours),
        cpus(bare),
      ),
      row('', 'dd-trace', cpus(dd), cpus(ours), cpus(bare)),
      row(
        'Start-up time added to that app, ms',
        'stock, automatic',
        ready.auto,
        ready.ours,
        ready.bare,
      ),
      row('', 'dd-trace', ready.dd, ready.ours, ready.bare),
    ];
  },

  idle: () => idleRows('Memory added to an idle process'),

  async line() {
    const { pino, ours } = await roundsInTurns(['pino', 'ours'], (kind) =>
      logging(kind, 1_000_000, false),
    );
    return [row('A log call to JSON lines, µs', 'plain pino', cpus(pino), cpus(ours))];
  },

  async otlp() {
    const options = { transport: install('transport') };
    const { stock, transport, ours } = await roundsInTurns(['stock', 'transport', 'ours'], (kind) =>
      logging(kind, 200_000, true, { options }),
    );
    return [
      row('A log call delivered over OTLP, µs', 'instrumentation-pino', cpus(stock), cpus(ours)),
      row('', 'pino-opentelemetry-transport', cpus(transport), cpus(ours)),
    ];
  },

  async disabled() {
    const { pino, ours } = await rounds(['pino', 'ours'], async (kind) => {
      await using logger = await Subject.start('logger', kind);
      const [nanoseconds = 0, bytes = 0] = await logger.ask<number[]>('disabled', 500_000_000);
      return { nanoseconds, bytes };
    });
    const bytes = Math.round(median(each(ours, 'bytes')));
    return [
      row(
        `A call at a disabled level, ns (ours allocates ${bytes} bytes)`,
        'pino',
        each(pino, 'nanoseconds'),
        each(ours, 'nanoseconds'),
      ),
    ];
  },

  async latency() {
    const { stock, ours } = await rounds(['stock', 'ours'], (kind) => p99Ms(kind));
    return [row('p99 latency at 1,000 requests a second, ms', 'stock', stock, ours)];
  },

  async start() {
    const { bare, stock, ours } = await rounds(SIDES, (kind) => startUpMs('ready', kind));
    return [row('Start-up time added, ms', 'stock', stock, ours, bare)];
  },

  async scale() {
    const { once, tenfold } = await roundsInTurns(['once', 'tenfold'], (side) =>
      side === 'once'
        ? logging('ours', 100_000, true, { options: { scopes: 100 } })
        : logging('ours', 1_000_000, true, { options: { scopes: 1_000 } }),
    );
    return [
      row(
        'A delivered call, of 1,000,000 in 1,000 scopes, µs',
        'ours, 100,000 in 100',
        cpus(once),
        cpus(tenfold),
      ),
    ];
  },
};

export async function printCosts(names: string[]): Promise<void> {
  const rows: Row[] = [];
  for (const name of names) {
    rows.push(...((await COSTS[name]?.()) ?? []));
  }
  printTable(['Measure', 'Beside', 'Theirs', 'Ours', 'Ratio: median (range)'], rows);
  if (deliveries.length > 0) {
    console.log();
    printTable(['Work', 'Side', 'Items delivered for each', 'Bytes'], deliveries);
  }
}
