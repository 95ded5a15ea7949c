import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { API, runApp, startApp, temporaryFolder, until } from './support/app.js';
import { refuseWith, startCollector } from './support/collector.js';
import { loginPage, PRINT, SETTLE, THREADS, withSpool } from './support/delivery.js';
import { closedAddress } from './support/servers.js';

// Each run waits out two timeouts and two dozen backoffs.
vi.setConfig({ testTimeout: 180_000 });

const ENV = {
  TELEMETRY_CONSOLE: 'off',
  OTEL_EXPORTER_OTLP_TIMEOUT: '3000',
  OTEL_BLRP_SCHEDULE_DELAY: '20',
  OTEL_BSP_SCHEDULE_DELAY: '20',
};

const FAULTS = {
  none: () => false,
  reset: (_request, response) => response.socket.resetAndDestroy(),
  hang: () => true,
  busy: refuseWith(503),
  large: (request, response) => request.body.length > 2000 && refuseWith(413)(request, response),
  invalid: refuseWith(400),
  key: refuseWith(401),
  path: refuseWith(404),
  timeout: refuseWith(408),
  broken: refuseWith(500),
  login: loginPage,
  moved: (request, response) => refuseWith(307, { location: request.path })(request, response),
};

/** Every kind once or more, in a seeded order, and two requests that pass after each. */
function faultsOf(seed, kinds) {
  const all = [...kinds, ...kinds];
  const [shuffled] = fc.sample(fc.shuffledSubarray(all, { minLength: all.length }), {
    seed,
    numRuns: 1,
  });
  return shuffled.flatMap((kind) => [kind, 'none', 'none']);
}

/** Starts a collector at `url`, once the app has been refused a connection there. */
async function lateCollector(app, url, answer) {
  await until(() => app.stderr.includes('no collector'));
  return startCollector({ answer, port: Number(new URL(url).port) });
}

/** Emits jobs in bursts, and prints how many after each. A job is one record and one span. */
const load = (name, bursts) => `${API}
  for (let burst = 1; burst <= ${bursts}; burst++) {
    for (let n = 0; n < 50; n++) beginWorkerScope('${name}-' + ((burst - 1) * 50 + n), () => {});
    ${PRINT}(JSON.stringify({ jobs: burst * 50, at: Date.now() }));
    await sleep(30);
  }`;

const namesOf = ({ records, spans }) => [
  ...records
    .filter(({ category }) => category === 'Job')
    .map(({ attributes }) => `record ${attributes['job.name']}`),
  ...spans.map(({ name }) => `span ${name}`),
];

/**
 * Runs jobs until all faults have been drawn. For a death, the collector stops answering that export
 * thread, and the app ends it once it has heard the earlier answers: an answer that is lost with the
 * thread would make an item both delivered and counted as dropped. A request can arrive after its
 * thread has died, so a header says which thread it is from.
 */
async function throughFaults(seed, kinds, { env, config }) {
  const faults = faultsOf(seed, [...kinds, 'death']);
  const url = await closedAddress();
  const app = await startApp(
    `${API} ${THREADS} import { writeFileSync } from 'node:fs'; import { createInterface } from 'node:readline';
    telemetry.startTelemetry();
    let isOver = false;
    let deaths = 0;
    createInterface(process.stdin).on('close', () => { isOver = true; }).on('line', async (delivered) => {
      while (telemetryStats().sent < delivered) await sleep(5);
      await threads.at(-1).terminate();
      writeFileSync('headers', 'x-life=' + ++deaths);
    });
    let jobs = 0;
    while (!isOver) {
      for (let n = 0; n < 50; n++) beginWorkerScope('job-' + jobs++, () => {});
      await sleep(30);
    }
    ${PRINT}(JSON.stringify({ emitted: jobs * 2, deaths })); ${SETTLE}`,
    {
      collector: { url },
      flags: [],
      files: { headers: 'x-life=0' },
      env: { ...env, TELEMETRY_OTLP_HEADERS_FILE: 'headers' },
      config,
    },
  );
  let life = 0;
  const delivered = () => new Set(namesOf(collector)).size;
  const death = () => {
    life++;
    app.child.stdin.write(`${delivered()}\n`);
    return true;
  };
  const collector = await lateCollector(app, url, (request, response) => {
    if (Number(request.headers['x-life']) < life) {
      return true;
    }
    if (faults.length === 0) {
      app.child.stdin.end();
    }
    return { ...FAULTS, death }[faults.pop() ?? 'none'](request, response);
  });
  const [counts, stats] = (await app.ended).lines;
  return { ...stats, ...counts, delivered: delivered() };
}

it.each([1, 2])(
  'accounts for every item under faults and thread deaths: emitted = delivered + dropped (seed %i)',
  async (seed) => {
    const { emitted, delivered, sent, dropped, retried, deaths } = await throughFaults(
      seed,
      Object.keys(FAULTS),
      {
        env: ENV,
        config: { levels: { Telemetry: 'off' }, delivery: { queueBytes: 300_000 } },
      },
    );
    expect([delivered + dropped, sent, deaths]).toEqual([emitted, delivered, 2]);
    expect([delivered, dropped, retried].map((count) => count > 0)).toEqual([true, true, true]);
  },
);

it('drops nothing with a spool, under all faults but bad data', async () => {
  const kinds = Object.keys(FAULTS).filter((kind) => kind !== 'invalid');
  const { emitted, delivered, dropped, deaths } = await throughFaults(4, kinds, {
    env: { ...ENV, ...withSpool() },
  });
  expect([delivered, dropped, deaths]).toEqual([emitted, 0, 2]);
});

const filesOf = (spool, pid) =>
  existsSync(spool) ? readdirSync(spool).filter((name) => name.includes(`-${pid}-`)) : [];

it('loses nothing that the spool promises, under faults and kills', async () => {
  const faults = faultsOf(3, ['reset', 'hang', 'busy', 'large', 'key', 'broken']);
  const url = await closedAddress();
  let collector;
  const env = { ...ENV, TELEMETRY_SPOOL_DIR: join(temporaryFolder(), 'spool') };
  const promised = [];
  for (const [life, lastsMs] of fc
    .sample(fc.integer({ min: 1200, max: 2000 }), { seed: 3, numRuns: 3 })
    .entries()) {
    const app = await startApp(load(`life${life}`, 500), { collector: { url }, env });
    collector ??= await lateCollector(app, url, (...args) =>
      FAULTS[faults.pop() ?? 'none'](...args),
    );
    // The promise holds once the export thread has started, which a busy machine can put off. Its
    // first files may be an earlier life's, and so come before the app has logged.
    await until(() => app.stdout && filesOf(env.TELEMETRY_SPOOL_DIR, app.child.pid).length > 0);
    await sleep(lastsMs);
    const killedAt = Date.now();
    app.child.kill('SIGKILL');
    const { jobs } = (await app.ended).lines.findLast(({ at }) => at < killedAt - 1000);
    promised.push(
      ...Array.from({ length: jobs }, (_, n) => [
        `record life${life}-${n}`,
        `span life${life}-${n}`,
      ]).flat(),
    );
  }
  collector.answer = FAULTS.none;
  await runApp(`${API} ${SETTLE}`, { collector, env });
  const delivered = new Set(namesOf(collector));
  expect(promised.length).toBeGreaterThan(0);
  expect(promised.filter((name) => !delivered.has(name))).toEqual([]);
});
