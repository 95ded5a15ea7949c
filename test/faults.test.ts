import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { API, runApp, startApp, temporaryFolder } from './support/app.js';
import { refuseWith, startCollector } from './support/collector.js';
import { closedAddress } from './support/servers.js';

const ENV = {
  TELEMETRY_CONSOLE: 'off',
  OTEL_EXPORTER_OTLP_TIMEOUT: '1000',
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
};

/** Refuses connections at first, then answers each request with the next of the seeded faults. */
async function faultyCollector(seed, kinds) {
  const faults = fc.sample(fc.constantFrom(...kinds), { seed, numRuns: 24 });
  const url = await closedAddress();
  const answer = (...args) => FAULTS[faults.pop() ?? 'none'](...args);
  return {
    url,
    started: sleep(900).then(() => startCollector({ answer, port: Number(new URL(url).port) })),
  };
}

/** Emits jobs in bursts, and prints how many after each. A job is one record and one span. */
const load = (name, bursts) => `${API}
  for (let burst = 1; burst <= ${bursts}; burst++) {
    for (let n = 0; n < 50; n++) beginWorkerScope('${name}-' + ((burst - 1) * 50 + n), () => {});
    console.log(JSON.stringify({ jobs: burst * 50, at: Date.now() }));
    await sleep(30);
  }`;

const namesOf = ({ records, spans }) => [
  ...records
    .filter(({ category }) => category === 'Job')
    .map(({ attributes }) => `record ${attributes['job.name']}`),
  ...spans.map(({ name }) => `span ${name}`),
];

it.each([1, 2])(
  'accounts for every item under faults: emitted = delivered + dropped (seed %i)',
  async (seed) => {
    const { url, started } = await faultyCollector(seed, Object.keys(FAULTS));
    const app = await runApp(
      `${load('job', 60)}
    do await flush(); while (telemetryStats().queued > 0);
    console.log(JSON.stringify(telemetryStats()));`,
      {
        collector: { url },
        env: ENV,
        config: { levels: { Telemetry: 'off' }, delivery: { queueBytes: 300_000 } },
      },
    );
    const { sent, dropped, retried } = app.lines.at(-1);
    const delivered = new Set(namesOf(await started)).size;
    expect([delivered + dropped, sent]).toEqual([6000, delivered]);
    expect([delivered, dropped, retried].map((count) => count > 0)).toEqual([true, true, true]);
  },
);

it('loses nothing that the spool promises, under faults and kills', async () => {
  const { url, started } = await faultyCollector(3, ['none', 'reset', 'hang', 'busy', 'large']);
  const env = { ...ENV, TELEMETRY_SPOOL_DIR: join(temporaryFolder(), 'spool') };
  const promised = [];
  for (const [life, lastsMs] of fc
    .sample(fc.integer({ min: 1200, max: 2000 }), { seed: 3, numRuns: 3 })
    .entries()) {
    const app = await startApp(load(`life${life}`, 500), { collector: { url }, env });
    await app.printed('jobs');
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
  const collector = await started;
  collector.answer = FAULTS.none;
  await runApp('', { collector, env });
  const delivered = new Set(namesOf(collector));
  expect(promised.length).toBeGreaterThan(0);
  expect(promised.filter((name) => !delivered.has(name))).toEqual([]);
});
