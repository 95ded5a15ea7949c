/** What `keep` saves, and what it holds. */
import { createHash } from 'node:crypto';
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { STEADY } from './contenders.js';
import { get, saturate } from './load.js';
import { type Contender, roundsInTurns } from './rounds.js';
import { median, printTable, withSpread } from './stats.js';
import { configWith, Subject } from './subject.js';

const RATE = 0.01;
/** So that a stall of the machine keeps nothing, and the count of items is known. */
const KEEP = { rate: RATE, slowMs: 600_000 };
const REQUESTS = 40_000;
const WARM_UP = 20_000;
const OPEN_REQUESTS = 5_000;

const TRACE_IDS = Array.from({ length: WARM_UP }, (_, n) =>
  createHash('sha256').update(String(n)).digest('hex').slice(0, 32),
);

const traced = (n: number) =>
  get(n).replace('\r\n', `\r\ntraceparent: 00-${TRACE_IDS[n]}-00f067aa0ba902b7-01\r\n`);
const inSample = (count: number) =>
  TRACE_IDS.slice(0, count).filter((id) => Number.parseInt(id.slice(-14), 16) / 2 ** 56 >= 1 - RATE)
    .length;

type Side = 'bare' | 'all' | 'kept';

async function serving(side: Side, env: Record<string, string>): Promise<Contender> {
  const receiver = await Subject.start('receiver', 'bare');
  const subject = await Subject.start('server', side === 'bare' ? 'bare' : 'ours', {
    receiver,
    env,
    flags: STEADY,
  });
  const port = await subject.ask('port');
  return {
    subject,
    receiver,
    count: REQUESTS,
    warmUp: WARM_UP,
    work: (count) => saturate(port, count, traced),
    // Two records and a span for each request.
    items: (count) => 3 * { bare: 0, all: count, kept: inSample(count) }[side],
  };
}

async function bytesSent(side: Side, env: Record<string, string>): Promise<number> {
  const run = await serving(side, env);
  await using receiver = run.receiver;
  await using _subject = run.subject;
  await run.work(WARM_UP);
  await receiver.received(run.items(WARM_UP));
  return (await receiver.ask('bytes')) / WARM_UP;
}

export async function printKeepCost(): Promise<void> {
  using config = configWith({ keep: KEEP });
  const [all, kept] = [await bytesSent('all', {}), await bytesSent('kept', config.env)];
  const rows = [['Bytes sent a request', all.toFixed(0), kept.toFixed(1), (kept / all).toFixed(4)]];
  for (const format of ['json', 'off']) {
    const usage = await roundsInTurns<Side>(['bare', 'all', 'kept'], (side) =>
      serving(side, { TELEMETRY_CONSOLE: format, ...(side === 'kept' && config.env) }),
    );
    const added = (side: Side) =>
      usage[side].map(({ cpu }, round) => cpu - (usage.bare[round]?.cpu ?? 0));
    const [before, after] = [added('all'), added('kept')];
    rows.push([
      `Added CPU a request, console ${format}, µs`,
      median(before).toFixed(1),
      median(after).toFixed(1),
      withSpread(after.map((cpu, round) => cpu / (before[round] ?? 0))),
    ]);
  }
  printTable(['Measure', 'Keep off', 'Rate 0.01', 'Ratio: median (range)'], rows);
}

/** The heap with all requests open. The run is void unless all of them arrive whole once they fail. */
async function heapOfOpenRequests(steps: number, env: Record<string, string>): Promise<number> {
  await using receiver = await Subject.start('receiver', 'bare');
  await using app = await Subject.start('holder', 'ours', {
    receiver,
    env: { ...env, TELEMETRY_CONSOLE: 'off' },
    options: { steps },
    flags: ['--expose-gc'],
  });
  const port = await app.ask('port');
  const sockets: Socket[] = [];
  while (sockets.length < OPEN_REQUESTS) {
    const socket = connect(port, '127.0.0.1').on('error', () => {});
    await new Promise((resolve) => socket.write(get(sockets.push(socket)), resolve));
    // In step with the server, so that export is never behind by more than its queue.
    while (sockets.length % 250 === 0 && (await app.ask('open')) < sockets.length) {
      await sleep(10);
    }
  }
  const bytes = await app.ask('heapBytes');
  await app.ask('fail');
  await receiver.received(OPEN_REQUESTS * 2 * (steps + 1));
  for (const socket of sockets) {
    socket.destroy();
  }
  return bytes;
}

export async function printKeepMemory(): Promise<void> {
  const http = { warnAfterMs: 0 };
  using plain = configWith({ http });
  using config = configWith({ http, keep: KEEP });
  const rows: string[][] = [];
  for (const steps of [1, 5, 25]) {
    const off = await heapOfOpenRequests(steps, plain.env);
    const on = await heapOfOpenRequests(steps, config.env);
    rows.push([String(steps * 2), ...[off, on, on - off].map((one) => (one / 2 ** 20).toFixed(1))]);
  }
  printTable(['Items in each of 5,000 open requests', 'Heap MiB, keep off', 'On', 'Added'], rows);
}
