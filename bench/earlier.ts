/** This build beside other checkouts of ours, to show what a change costs. */
import { resolve } from 'node:path';
import { serving } from './contenders.js';
import { get } from './load.js';
import { roundsInTurns } from './rounds.js';
import { cpus, row } from './rows.js';
import { printTable } from './stats.js';

export async function printEarlier(): Promise<void> {
  const folders = process.env.BENCH_EARLIER?.split(',') ?? [];
  if (folders.length === 0) {
    throw new Error('Set BENCH_EARLIER to the folders of built checkouts, with commas between.');
  }
  const usages = await roundsInTurns(['.', ...folders], (folder) =>
    serving('ours', get, { preload: resolve(folder, 'dist/register.cjs') }),
  );
  const cpuOf = (folder: string) => cpus(usages[folder] ?? []);
  printTable(
    ['Measure', 'Beside', 'Theirs', 'Ours', 'Ratio: median (range)'],
    folders.map((folder) => row('All CPU a request, µs', folder, cpuOf(folder), cpuOf('.'))),
  );
}
