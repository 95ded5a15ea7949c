/** This build beside other checkouts of ours, to show what a change costs. */
import { resolve } from 'node:path';
import { fetching, logging, serving, shopping, startStorage } from './contenders.js';
import { get, post } from './load.js';
import { idleMebibytes, p99Ms, startUpMs } from './measures.js';
import { type Contender, rounds, roundsInTurns } from './rounds.js';
import { cpus, type Row, row } from './rows.js';
import { printTable } from './stats.js';
import { Subject, type SubjectOptions } from './subject.js';

const folders = process.env.BENCH_EARLIER?.split(',') ?? [];
const builds = ['.', ...folders];
const preloading = (folder: string) => ({ preload: resolve(folder, 'dist/register.cjs') });

const rowsOf = (measure: string, valuesOf: (folder: string) => number[]) =>
  folders.map((folder) => row(measure, folder, valuesOf(folder), valuesOf('.')));

async function cpuRows(work: string, start: (build: SubjectOptions) => Promise<Contender>) {
  const usages = await roundsInTurns(builds, (folder) => start(preloading(folder)));
  return rowsOf(`All CPU for ${work}, µs`, (folder) => cpus(usages[folder] ?? []));
}

async function otherRows(measure: string, run: (build: SubjectOptions) => Promise<number>) {
  const values = await rounds(builds, (folder) => run(preloading(folder)));
  return rowsOf(measure, (folder) => values[folder] ?? []);
}

/** By the names of the rows beside our peers. */
export const CHANGES: Record<string, () => Promise<Row[]>> = {
  async app() {
    await using quotes = await Subject.start('server', 'bare');
    const port = await quotes.ask('port');
    return await cpuRows('the Express and pino app', (build) => shopping('ours', port, build));
  },
  request: () => cpuRows('a request', (build) => serving('ours', get, build)),
  bodies: () =>
    cpuRows('one with bodies', (build) =>
      serving('ours', post, { ...build, env: { TELEMETRY_HTTP_BODIES: 'always' } }),
    ),
  async fetch() {
    await using server = await Subject.start('server', 'bare', { options: { staysAwake: 1 } });
    const port = await server.ask('port');
    return await cpuRows('a fetch', (build) => fetching('ours', port, build));
  },
  async storage() {
    await using storage = await startStorage();
    const { options } = storage;
    return await cpuRows('one with queries', (build) =>
      serving('ours', get, { ...build, options }),
    );
  },
  idle: () =>
    otherRows('Resident memory after 30 idle seconds, MiB', async (build) =>
      Number((await idleMebibytes('ours', build)).at(-1)),
    ),
  line: () => cpuRows('a log call', (build) => logging('ours', 1_000_000, false, build)),
  otlp: () => cpuRows('an exported one', (build) => logging('ours', 200_000, true, build)),
  latency: () => otherRows('p99 latency, ms', (build) => p99Ms('ours', build)),
  start: () => otherRows('Start-up, ms', (build) => startUpMs('ready', 'ours', build)),
};

/** @param names Of rows. With none, it prints all. */
export async function printEarlier(names: string[]): Promise<void> {
  if (folders.length === 0) {
    throw new Error('Set BENCH_EARLIER to the folders of built checkouts, with commas between.');
  }
  const rows: Row[] = [];
  for (const name of names.length > 0 ? names : Object.keys(CHANGES)) {
    rows.push(...((await CHANGES[name]?.()) ?? []));
  }
  printTable(['Measure', 'Beside', 'Theirs', 'Ours', 'Ratio: median (range)'], rows);
}
