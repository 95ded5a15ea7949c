import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as tick } from 'node:timers/promises';
import { trace } from '@opentelemetry/api';
import { getLogger, withSpan } from '@org/telemetry';
import pino from 'pino';
import { describe, expect, it } from 'vitest';
import { createTables, LIBRARIES, PRISMA } from '../redaction/failing-queries.js';
import { API, runApp } from '../support/app.js';
import { capture } from '../support/capture.js';
import { useMariadb, usePostgres, useRedis } from '../support/databases.js';
import { FINGERPRINTED } from '../support/fingerprint.js';
import { runWith } from '../support/integrations.js';
import { canRun } from '../support/tools.js';
import { CODE_FAULTS, callFaults, databaseFaults, VALUES } from './faults.js';

const KEY = 'error.fingerprint';
const [postgres, mariadb, redis] = [usePostgres(), useMariadb(), useRedis()];
const NO_PRISMA = 'Prisma is not installed (npm ci --prefix test/prisma)';
const hasPrisma = canRun(existsSync(join(PRISMA, 'node_modules')), NO_PRISMA);
const log = getLogger('Shop');

async function fingerprintOf(error) {
  const [{ fields }] = (await capture({}, () => log.error(error))).records();
  expect(fields).toMatchObject(FINGERPRINTED);
  return fields[KEY];
}

/** Each reaches a fault by another way. */
const CALLERS = [
  async function checkout(raise) {
    await raise();
  },
  async function nightlyJob(raise) {
    await tick();
    await raise();
  },
  async function wrapper(raise) {
    try {
      await raise();
    } catch (cause) {
      throw new RangeError('The order could not be placed', { cause });
    }
  },
];

// docs/errors.md has these figures.
it('splits and merges only these of the faults that real libraries raise', async (test) => {
  const servers = {
    postgres: await postgres(test),
    mariadb: await mariadb(test),
    redis: await redis(test),
  };
  const faults = { ...(await databaseFaults(servers)), ...(await callFaults()), ...CODE_FAULTS };
  const found = [];
  for (const [name, raise] of Object.entries(faults)) {
    for (const [index, call] of CALLERS.entries()) {
      const error = await call(() => raise(VALUES[index])).catch((thrown) => thrown);
      expect(error, name).toHaveProperty('stack');
      found.push({ name, fingerprint: await fingerprintOf(error) });
    }
  }
  const distinct = (items, key) => [...new Set(items.map((item) => item[key]))];
  const sharing = (key, other) =>
    distinct(found, key)
      .map((value) => found.filter((item) => item[key] === value))
      .filter((items) => distinct(items, other).length > 1)
      .map((items) => distinct(items, 'name').join(' = '));
  expect({
    faults: Object.keys(faults).length,
    split: sharing('name', 'fingerprint'),
    merged: sharing('fingerprint', 'name'),
  }).toEqual({
    faults: 81,
    split: ['V8: no BigInt', 'app: a bare name'],
    merged: ['mysql2: bad syntax = mysql2: other bad syntax'],
  });
});

describe.each([
  ['postgres', postgres, 'pg'],
  ['mysql', mariadb, 'mysql2'],
])('on %s', (dialect, server, driver) => {
  const ROWS = ['a taken e-mail address', 'a taken secret', 'a failed check'];

  it.for(Object.keys(LIBRARIES[dialect]).filter((name) => ![driver, 'postgres.js'].includes(name)))(
    "an error of %s has its driver's fingerprint",
    async (name, test) => {
      test.skip(name === 'prisma' && !hasPrisma, NO_PRISMA);
      const { url } = await server(test);
      await createTables(dialect, url);
      const all = [];
      for (const library of [driver, name]) {
        const errors = await LIBRARIES[dialect][library](dialect, url);
        all.push([]);
        for (const row of ROWS) {
          all.at(-1).push(await fingerprintOf(errors[row]));
        }
      }
      expect(new Set(all[0]).size).toBe(ROWS.length);
      expect(all[1]).toEqual(all[0]);
    },
  );
});

it('is one from the query to the request and its caller, in every logger and span', async (test) => {
  const { url } = await postgres(test);
  const app = await runWith(
    'ESM',
    {
      express: 'express',
      knex: 'knex',
      pino: 'pino',
      winston: 'winston',
      '{ trace }': '@opentelemetry/api',
    },
    `const db = knex({ client: 'pg', connection: '${url}' });
    const other = winston.createLogger({ transports: [new winston.transports.Console()] });
    const server = express().set('env', 'test').get('/:id', ({ params }) => telemetry.withSpan('load', async () => {
      try { await db('missing').where(params); } catch (cause) {
        const error = new Error('No cart ' + params.id, { cause });
        log.warn(error, 'ours');
        log.info({ error }, 'a field');
        pino().error(error, 'pino');
        other.error(error);
        const span = trace.getTracer('own').startSpan('own');
        span.recordException(error);
        span.end();
        throw error;
      }
    })).listen(0, '127.0.0.1');
    await new Promise((done) => server.on('listening', done));
    for (const id of ['7', 'a81f']) await (await fetch('http://127.0.0.1:' + server.address().port + '/' + id)).text();
    server.close();
    await db.destroy();`,
  );
  const marked = [...app.records, ...app.spans].filter(({ attributes }) => attributes[KEY]);
  expect(marked.map(({ category, name }) => name ?? category).sort()).toEqual(
    [
      'App',
      'App',
      'GET /:id',
      'Http.Server',
      'SELECT missing',
      'load',
      'own',
      'pino',
      'winston',
    ].flatMap((name) => [name, name]),
  );
  const events = app.spans.flatMap((span) => span.events);
  expect(new Set([...marked, ...events].map(({ attributes }) => attributes[KEY])).size).toBe(1);
});

it('stays in another process and folder, after a deployment that moves lines', async () => {
  const fingerprints = async (padding) => {
    const { records } = await runApp(`${API} ${padding}
      function charge(id) { throw new Error('Card ' + id + ' was declined'); }
      for (const run of [() => charge(1), () => ({ charge }).charge(2), async () => { await sleep(1); charge(3); }]) {
        await beginWorkerScope('job', async () => run()).catch(() => {});
      }`);
    return records.map(({ attributes }) => attributes[KEY]);
  };
  const [before, after] = await Promise.all(['', '\n\n   '].map(fingerprints));
  expect([...before, ...after]).toEqual(Array(6).fill(FINGERPRINTED[KEY]));
  expect(new Set([...before, ...after]).size).toBe(1);
});

it('is made from redacted text only', async () => {
  const fail = (text) => new Error(text);
  const [one, other, third] = [
    await fingerprintOf(fail('refused password=maple')),
    await fingerprintOf(fail('refused password=otter')),
    await fingerprintOf(fail('refused nickname=otter')),
  ];
  expect([one === other, one === third]).toEqual([true, false]);
});

it("gives a span the fingerprint of the error that ended it, and leaves the app's own alone", async () => {
  const logger = pino({}, { write() {} });
  const [handled, fatal] = [new Error('handled'), new Error('fatal')];
  const seen = await capture({}, () => {
    logger.error({ err: fatal, [KEY]: 'mine' });
    expect(() =>
      withSpan('work', () => {
        trace.getActiveSpan().recordException(handled);
        throw fatal;
      }),
    ).toThrow('fatal');
  });
  const [span] = seen.spans();
  expect([span, ...span.events].map(({ attributes }) => attributes[KEY])).toEqual([
    await fingerprintOf(fatal),
    await fingerprintOf(handled),
    await fingerprintOf(fatal),
  ]);
  expect(seen.records()[0].fields[KEY]).toBe('mine');
});
