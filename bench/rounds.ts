/** Runs the sides of a comparison so that a change in the machine's speed hits them all alike. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Subject } from './subject.js';

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);
const TURNS = 10;

/** The sides, starting with a different one each time. */
const turned = <Side>(sides: Side[], time: number) =>
  sides.map((_, index) => sides[(index + time) % sides.length] as Side);

const listsFor = <Side extends string, Result>(sides: Side[]) =>
  Object.fromEntries(sides.map((side) => [side, [] as Result[]])) as Record<Side, Result[]>;

/** Each round runs every side once. */
export async function rounds<Side extends string, Result>(
  sides: Side[],
  run: (side: Side) => Promise<Result>,
): Promise<Record<Side, Result[]>> {
  const results = listsFor<Side, Result>(sides);
  for (let round = 0; round < ROUNDS; round++) {
    for (const side of turned(sides, round)) {
      results[side].push(await run(side));
    }
  }
  return results;
}

/** New processes that are ready to work. */
export interface Contender {
  subject: Subject;
  receiver: Subject;
  /** How many units of work are measured, and how many are done before that. */
  count: number;
  warmUp: number;
  work(count: number): Promise<unknown>;
  /** What the receiver must get from one call of `work`. */
  items(count: number): number;
  /** It may send more than `items`, such as spans of its own choosing. */
  addsItems?: boolean;
}

export interface Usage {
  /** Microseconds for one unit of work, up to the delivery of the last item. */
  cpu: number;
  mebibytes: number;
  /** What was delivered for one unit of work. */
  items: number;
  bytes: number;
}

const delivered = ({ receiver, items, warmUp, count, addsItems }: Contender, turns: number) =>
  receiver.received(items(warmUp) + (turns && turns * items(count / turns)), addsItems);

/**
 * In each round the sides are all alive, and take short turns at their work.
 *
 * @param pauseMs For how long all of them are left idle before each turn.
 */
export async function roundsInTurns<Side extends string>(
  sides: Side[],
  start: (side: Side) => Promise<Contender>,
  { turns = TURNS, pauseMs = 0 } = {},
): Promise<Record<Side, Usage[]>> {
  const results = listsFor<Side, Usage>(sides);
  for (let round = 0; round < ROUNDS; round++) {
    const runs: (Contender & { side: Side; startCpu: number; residentBytes: number })[] = [];
    try {
      for (const side of turned(sides, round)) {
        const run = { ...(await start(side)), side, startCpu: 0, residentBytes: 0 };
        runs.push(run);
        await run.work(run.warmUp);
      }
      await Promise.all(runs.map((run) => delivered(run, 0)));
      for (const run of runs) {
        run.startCpu = (await run.subject.mark()).cpuMicroseconds;
      }
      for (let turn = 0; turn < turns; turn++) {
        await sleep(pauseMs);
        for (const run of turned(runs, turn)) {
          await run.work(run.count / turns);
          run.residentBytes = (await run.subject.mark()).residentBytes;
        }
      }
      await Promise.all(
        runs.map(async (run) => {
          const { side, subject, receiver, count, warmUp } = run;
          await delivered(run, turns);
          results[side].push({
            cpu: ((await subject.mark()).cpuMicroseconds - run.startCpu) / count,
            mebibytes: run.residentBytes / 2 ** 20,
            items: (await receiver.ask('items')) / (warmUp + count),
            bytes: (await receiver.ask('bytes')) / (warmUp + count),
          });
        }),
      );
    } finally {
      for (const { subject, receiver } of runs) {
        await subject[Symbol.asyncDispose]();
        await receiver[Symbol.asyncDispose]();
      }
    }
  }
  return results;
}
