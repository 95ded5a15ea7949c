/** The processes of one side of a comparison, and their work. */
import { REDIS } from '../scripts/servers/brokers.js';
import { POSTGRES } from '../scripts/servers/databases.js';
import { type CleanUps, startServer } from '../scripts/servers/start.js';
import { type get, saturate } from './load.js';
import type { Contender } from './rounds.js';
import { FETCH_SHARE, shopTraffic } from './shop-traffic.js';
import { configWith, Subject, type SubjectOptions } from './subject.js';
import type { Kind } from './subjects/control.js';

/**
 * For every side of the small apps. V8 takes one that waits for its turn for idle, now and then, and drops its compiled
 * code, which under steady load it never does.
 */
export const STEADY = ['--no-memory-reducer'];

export async function serving(
  kind: Kind,
  request: typeof get,
  given: SubjectOptions = {},
): Promise<Contender> {
  const receiver = await Subject.start('receiver', 'bare');
  const subject = await Subject.start('server', kind, { receiver, flags: STEADY, ...given });
  const port = await subject.ask('port');
  const hasStorage = given.options?.postgres !== undefined;
  // dd-trace only prints its lines. With all its instrumentations, stock has a span for each pool wait.
  const own = { bare: 0, dd: 1, auto: 6 }[kind as string] ?? 3;
  const items = own + (hasStorage && own > 0 ? 5 : 0);
  const count = hasStorage ? 10_000 : kind === 'sentry' ? 10_000 : 40_000;
  return {
    subject,
    receiver,
    count,
    warmUp: Math.min(count, 20_000),
    work: (requests) => saturate(port, requests, request),
    items: (requests) => requests * items,
    addsItems: ['dd', 'auto', 'sentry'].includes(kind),
  };
}

/** The same Express and pino app on every side, with no V8 flag. It fetches from `port`. */
export async function shopping(
  kind: 'bare' | 'stock' | 'auto' | 'dd' | 'ours',
  port: number,
  given: SubjectOptions = {},
): Promise<Contender> {
  const receiver = await Subject.start('receiver', 'bare');
  const subject = await Subject.start('shop', kind, { receiver, options: { port }, ...given });
  const shopPort = await subject.ask('port');
  const traffic = shopTraffic();
  // Stock sends a span and two lines, and we an access record too. dd-trace only prints its lines.
  const forRequest = { bare: 0, stock: 3, auto: 3, dd: 1, ours: 4 }[kind];
  const forFetch = { bare: 0, stock: 1, auto: 1, dd: 1, ours: 2 }[kind];
  return {
    subject,
    receiver,
    count: 20_000,
    warmUp: 20_000,
    work: (requests) => saturate(shopPort, requests, traffic),
    items: (requests) => requests * forRequest + requests * FETCH_SHARE * forFetch,
    // These two have spans for Express's middleware as well.
    addsItems: kind === 'dd' || kind === 'auto',
  };
}

export async function fetching(
  kind: 'bare' | 'stock' | 'ours',
  port: number,
  given: SubjectOptions = {},
): Promise<Contender> {
  const receiver = await Subject.start('receiver', 'bare');
  const subject = await Subject.start('client', kind, {
    receiver,
    flags: STEADY,
    options: { port },
    ...given,
  });
  return {
    subject,
    receiver,
    count: 30_000,
    warmUp: 20_000,
    work: (count) => subject.ask('work', count),
    items: (count) => count * { bare: 0, stock: 1, ours: 2 }[kind],
  };
}

export async function logging(
  kind: Kind,
  count: number,
  isExported: boolean,
  { options = {}, ...given }: SubjectOptions = {},
): Promise<Contender> {
  const receiver = await Subject.start('receiver', 'bare');
  const exported = {
    receiver,
    env: { TELEMETRY_CONSOLE: 'off' },
    options: { pauses: 1, ...options },
  };
  const subject = await Subject.start('logger', kind, {
    flags: STEADY,
    ...given,
    ...(isExported ? exported : { options }),
  });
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

/** Of a tenth of 20,000, this is over four standard deviations too few. */
const LEAST_BY_CHANCE = 0.9;

/** Settings of ours that give something up. */
export interface Trade {
  options: object;
  env?: Record<string, string>;
  /** What a unit of work then delivers. */
  items: number;
  /** `items` is then only what is expected. */
  isByChance?: boolean;
}

export async function traded(
  { options, env, items, isByChance = false }: Trade,
  start: (given: SubjectOptions) => Promise<Contender>,
): Promise<Contender> {
  const config = configWith(options);
  // A running app watches its file.
  process.setMaxListeners(0).once('exit', config[Symbol.dispose]);
  const contender = await start({ env: { ...config.env, ...env } });
  const share = isByChance ? items * LEAST_BY_CHANCE : items;
  return { ...contender, items: (count) => Math.round(count * share), addsItems: isByChance };
}

export async function startStorage() {
  const cleanUps: CleanUps = [];
  const [postgres, redis] = [
    await startServer(POSTGRES, cleanUps),
    await startServer(REDIS, cleanUps),
  ];
  return {
    options: { postgres: postgres.url, redis: redis.url },
    async [Symbol.asyncDispose]() {
      for (const cleanUp of cleanUps.reverse()) {
        await cleanUp();
      }
    },
  };
}
