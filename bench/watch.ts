/**
 * What the watch for stalls adds to a request. Two processes of one build differ by more than that, so one
 * process takes turns with the watch and without.
 */
import { join } from 'node:path';
import { serving, shopping } from './contenders.js';
import { get } from './load.js';
import { type Contender, rounds } from './rounds.js';
import { printTable, withSpread } from './stats.js';
import { BENCH, configWith, Subject } from './subject.js';

const WARM_UP_TURNS = 20;
/** With 400, two runs of one side differ by 1%. */
const TURNS = 2_000;

/** The CPU of the turns with the watch ÷ that of the others. */
async function ratioIn(run: Contender, requestsPerTurn: number): Promise<number> {
  await using subject = run.subject;
  await using receiver = run.receiver;
  async function takeTurns(turns: number) {
    const cpu = { on: 0, off: 0 };
    for (let turn = 0; turn < turns; turn++) {
      // On, off, off, on: a drift of the machine's speed hits both alike.
      const side = turn % 4 === 0 || turn % 4 === 3 ? 'on' : 'off';
      await subject.ask('watch', Number(side === 'on'));
      const before = await subject.mark();
      await run.work(requestsPerTurn);
      cpu[side] += (await subject.mark()).cpuMicroseconds - before.cpuMicroseconds;
    }
    return cpu;
  }
  await run.work(run.warmUp);
  // V8 compiles anew once it has seen both ways.
  await takeTurns(WARM_UP_TURNS);
  const cpu = await takeTurns(TURNS);
  await receiver.received(run.items(run.warmUp + (WARM_UP_TURNS + TURNS) * requestsPerTurn));
  return cpu.on / cpu.off;
}

export async function printWatch(): Promise<void> {
  await using quotes = await Subject.start('server', 'bare');
  const port = await quotes.ask('port');
  using config = configWith({ instrumentations: [join(BENCH, 'dist/watch-switch.cjs')] });
  const { shop, small } = await rounds(['shop', 'small'], async (app) =>
    app === 'shop'
      ? ratioIn(await shopping('ours', port, config), 200)
      : ratioIn(await serving('ours', get, config), 500),
  );
  printTable(
    ['All CPU for a request in', 'With the watch for stalls ÷ without'],
    [
      ['the Express and pino app', withSpread(shop, 3)],
      ['the one-route app', withSpread(small, 3)],
    ],
  );
}
