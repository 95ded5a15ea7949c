/** What telemetry costs, beside its peers. */
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { get, latenciesAt, post, saturate } from './load.js';
import { type Contender, rounds, roundsInTurns, type Usage } from './rounds.js';
import { median, printTable, withSpread } from './stats.js';
import { BENCH, Subject, type SubjectOptions } from './subject.js';
import type { Kind } from './subjects/control.js';

const FIXED_RATE = 1_000;

type Row = [measure: string, beside: string, peer: string, ours: string, ratio: string];

/** Ratios are taken within each round, after the bare cost of that round is taken off both sides. */
function row(
  measure: string,
  beside: string,
  peer: number[],
  ours: number[],
  bare: number[] = [],
): Row {
  const [theirs = [], own = []] = [peer, ours].map((values) =>
    values.map((value, round) => value - (bare[round] ?? 0)),
  );
  const show = (values: number[]) => median(values).toFixed(median(values) < 20 ? 2 : 0);
  return [
    measure,
    beside,
    show(theirs),
    show(own),
    withSpread(own.map((value, round) => value / (theirs[round] ?? 0))),
  ];
}

async function serving(
  kind: Kind,
  request: typeof get,
  env: Record<string, string> = {},
): Promise<Contender> {
  const receiver = await Subject.start('receiver', 'bare');
  const subject = await Subject.start('server', kind, { receiver, env });
  const port = await subject.ask('port');
  return {
    subject,
    receiver,
    count: 40_000,
    warmUp: 20_000,
    work: (count) => saturate(port, count, request),
    items: (count) => (kind === 'bare' ? 0 : count * 3),
  };
}

async function fetching(kind: 'bare' | 'stock' | 'ours', port: number): Promise<Contender> {
  const receiver = await Subject.start('receiver', 'bare');
  const subject = await Subject.start('client', kind, { receiver, options: { port } });
  return {
    subject,
    receiver,
    count: 30_000,
    warmUp: 20_000,
    work: (count) => subject.ask('work', count),
    items: (count) => count * { bare: 0, stock: 1, ours: 2 }[kind],
  };
}

async function logging(
  kind: Kind,
  count: number,
  isExported: boolean,
  options: SubjectOptions['options'] = {},
): Promise<Contender> {
  const receiver = await Subject.start('receiver', 'bare');
  const exported = {
    receiver,
    env: { TELEMETRY_CONSOLE: 'off' },
    options: { pauses: 1, ...options },
  };
  const subject = await Subject.start('logger', kind, isExported ? exported : { options });
  return {
    subject,
    receiver,
    count,
    warmUp: 100_000,
    work: (calls) => subject.ask('work', calls),
    // Each of our scopes is a job, which ends in a record and a span.
    items: (calls) =>
      isExported ? calls + (kind === 'ours' ? 2 * Number(options.scopes ?? 1) : 0) : 0,
  };
}

const SIDES: ('bare' | 'stock' | 'ours')[] = ['bare', 'stock', 'ours'];
const each = <Key extends string>(results: Record<Key, number>[], key: Key) =>
  results.map((result) => result[key]);
const cpus = (usages: Usage[]) => each(usages, 'cpu');

export const COSTS: Record<string, () => Promise<Row[]>> = {
  async request() {
    const { bare, stock, ours } = await roundsInTurns(SIDES, (kind) => serving(kind, get));
    return [
      row('Added CPU a request, µs', 'stock', cpus(stock), cpus(ours), cpus(bare)),
      row(
        'Resident memory under that load, MiB',
        'stock',
        each(stock, 'mebibytes'),
        each(ours, 'mebibytes'),
      ),
    ];
  },

  async bodies() {
    const { bare, stock, ours } = await roundsInTurns(SIDES, (kind) =>
      serving(kind, post, { TELEMETRY_HTTP_BODIES: 'always' }),
    );
    return [
      row(
        'The same with 2 KiB JSON bodies both ways, µs',
        'stock, with no bodies',
        cpus(stock),
        cpus(ours),
        cpus(bare),
      ),
    ];
  },

  async fetch() {
    await using server = await Subject.start('server', 'bare', { options: { staysAwake: 1 } });
    const port = await server.ask('port');
    const { bare, stock, ours } = await roundsInTurns(SIDES, (kind) => fetching(kind, port));
    return [
      row(
        'Added CPU for a fetch, µs',
        'stock, with no record',
        cpus(stock),
        cpus(ours),
        cpus(bare),
      ),
    ];
  },

  async line() {
    const { pino, ours } = await roundsInTurns(['pino', 'ours'], (kind) =>
      logging(kind, 1_000_000, false),
    );
    return [row('A log call to JSON lines, µs', 'plain pino', cpus(pino), cpus(ours))];
  },

  async otlp() {
    const folder = join(BENCH, 'transport');
    if (!existsSync(join(folder, 'node_modules'))) {
      execFileSync('npm', ['ci', '--silent'], { cwd: folder, stdio: 'inherit' });
    }
    const options = { transport: join(folder, 'package.json') };
    const { stock, transport, ours } = await roundsInTurns(['stock', 'transport', 'ours'], (kind) =>
      logging(kind, 200_000, true, options),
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
    const { stock, ours } = await rounds(['stock', 'ours'], async (kind) => {
      await using receiver = await Subject.start('receiver', 'bare');
      await using server = await Subject.start('server', kind, { receiver });
      const port = await server.ask('port');
      await saturate(port, 10_000, get);
      await receiver.received(30_000);
      const latencies = await latenciesAt(port, FIXED_RATE, FIXED_RATE * 8);
      await receiver.received(30_000 + latencies.length * 3);
      return latencies[Math.floor(latencies.length * 0.99)] ?? Number.NaN;
    });
    return [row('p99 latency at 1,000 requests a second, ms', 'stock', stock, ours)];
  },

  async start() {
    await using receiver = await Subject.start('receiver', 'bare');
    const { bare, stock, ours } = await rounds(SIDES, async (kind) => {
      const times: number[] = [];
      while (times.length < 5) {
        await using app = await Subject.start('ready', kind, { receiver });
        times.push(await app.ask('readyAt'));
      }
      return median(times);
    });
    return [row('Start-up time added, ms', 'stock', stock, ours, bare)];
  },

  async scale() {
    const { once, tenfold } = await roundsInTurns(['once', 'tenfold'], (side) =>
      side === 'once'
        ? logging('ours', 100_000, true, { scopes: 100 })
        : logging('ours', 1_000_000, true, { scopes: 1_000 }),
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
}
