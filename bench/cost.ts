/** What telemetry costs, beside its peers. Each round runs every side once, in a turning order. */
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { get, latenciesAt, post, saturate } from './load.js';
import { median, printTable, withSpread } from './stats.js';
import { BENCH, Subject, type SubjectOptions } from './subject.js';
import type { Kind } from './subjects/control.js';

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);
const FIXED_RATE = 1_000;

type Row = [measure: string, beside: string, peer: string, ours: string, ratio: string];

async function rounds<Side extends string, Result>(
  sides: Side[],
  run: (side: Side) => Promise<Result>,
) {
  const results = Object.fromEntries(sides.map((side) => [side, []])) as unknown as Record<
    Side,
    Result[]
  >;
  for (let round = 0; round < ROUNDS; round++) {
    for (const index of sides.keys()) {
      const side = sides[(index + round) % sides.length] as Side;
      results[side].push(await run(side));
    }
  }
  return results;
}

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

/** The CPU of one unit of `work`, after a warm-up, up to the delivery of the last item. */
async function cpuOf(
  subject: Subject,
  receiver: Subject,
  items: (count: number) => number,
  count: number,
  work: (count: number) => Promise<unknown>,
) {
  const warmUp = Math.min(count / 2, 100_000);
  await work(warmUp);
  await receiver.received(items(warmUp));
  const before = await subject.mark();
  await work(count);
  const loaded = await subject.mark();
  await receiver.received(items(warmUp) + items(count));
  const after = await subject.mark();
  return {
    cpu: (after.cpuMicroseconds - before.cpuMicroseconds) / count,
    mebibytes: loaded.residentBytes / 2 ** 20,
  };
}

async function serving(kind: Kind, request: typeof get, env: Record<string, string> = {}) {
  await using receiver = await Subject.start('receiver', 'bare');
  await using server = await Subject.start('server', kind, { receiver, env });
  const port = await server.ask('port');
  return await cpuOf(
    server,
    receiver,
    (count) => (kind === 'bare' ? 0 : count * 3),
    30_000,
    (count) => saturate(port, count, request),
  );
}

async function logging(
  kind: Kind,
  count: number,
  isExported: boolean,
  options: SubjectOptions['options'] = {},
) {
  await using receiver = await Subject.start('receiver', 'bare');
  const exported = {
    receiver,
    env: { TELEMETRY_CONSOLE: 'off' },
    options: { pauses: 1, ...options },
  };
  await using logger = await Subject.start('logger', kind, isExported ? exported : { options });
  // Each of our scopes is a job, which ends in a record and a span.
  const items = (calls: number) =>
    isExported ? calls + (kind === 'ours' ? 2 * Number(options.scopes ?? 1) : 0) : 0;
  return (await cpuOf(logger, receiver, items, count, (calls) => logger.ask('work', calls))).cpu;
}

const SIDES: ('bare' | 'stock' | 'ours')[] = ['bare', 'stock', 'ours'];
const each = <Key extends string>(results: Record<Key, number>[], key: Key) =>
  results.map((result) => result[key]);

export const COSTS: Record<string, () => Promise<Row[]>> = {
  async request() {
    const { bare, stock, ours } = await rounds(SIDES, (kind) => serving(kind, get));
    return [
      row(
        'Added CPU a request, µs',
        'stock',
        each(stock, 'cpu'),
        each(ours, 'cpu'),
        each(bare, 'cpu'),
      ),
      row(
        'Resident memory under that load, MiB',
        'stock',
        each(stock, 'mebibytes'),
        each(ours, 'mebibytes'),
      ),
    ];
  },

  async bodies() {
    const { bare, stock, ours } = await rounds(SIDES, (kind) =>
      serving(kind, post, { TELEMETRY_HTTP_BODIES: 'always' }),
    );
    return [
      row(
        'The same with 2 KiB JSON bodies both ways, µs',
        'stock, with no bodies',
        each(stock, 'cpu'),
        each(ours, 'cpu'),
        each(bare, 'cpu'),
      ),
    ];
  },

  async fetch() {
    await using server = await Subject.start('server', 'bare', { options: { staysAwake: 1 } });
    const options = { port: await server.ask('port') };
    const { bare, stock, ours } = await rounds(SIDES, async (kind) => {
      await using receiver = await Subject.start('receiver', 'bare');
      await using client = await Subject.start('client', kind, { receiver, options });
      const items = (count: number) => count * { bare: 0, stock: 1, ours: 2 }[kind];
      return (await cpuOf(client, receiver, items, 16_000, (count) => client.ask('work', count)))
        .cpu;
    });
    return [row('Added CPU for a fetch, µs', 'stock, with no record', stock, ours, bare)];
  },

  async line() {
    const { pino, ours } = await rounds(['pino', 'ours'], (kind) =>
      logging(kind, 1_000_000, false),
    );
    return [row('A log call to JSON lines, µs', 'plain pino', pino, ours)];
  },

  async otlp() {
    const folder = join(BENCH, 'transport');
    if (!existsSync(join(folder, 'node_modules'))) {
      execFileSync('npm', ['ci', '--silent'], { cwd: folder, stdio: 'inherit' });
    }
    const options = { transport: join(folder, 'package.json') };
    const { stock, transport, ours } = await rounds(['stock', 'transport', 'ours'], (kind) =>
      logging(kind, 200_000, true, options),
    );
    return [
      row('A log call delivered over OTLP, µs', 'instrumentation-pino', stock, ours),
      row('', 'pino-opentelemetry-transport', transport, ours),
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
    const { once, tenfold } = await rounds(['once', 'tenfold'], (side) =>
      side === 'once'
        ? logging('ours', 100_000, true, { scopes: 100 })
        : logging('ours', 1_000_000, true, { scopes: 1_000 }),
    );
    return [
      row(
        'A delivered call, of 1,000,000 in 1,000 scopes, µs',
        'ours, 100,000 in 100',
        once,
        tenfold,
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
