import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { audit } from '@org/telemetry';
import { captureTelemetry } from '@org/telemetry/testing';
import { describe, expect, it } from 'vitest';
import { API, runApp, spoolFiles, startApp, temporaryFolder } from './support/app.js';
import { refuseWith, startCollector } from './support/collector.js';
import { ON_CUE, PRINT, QUIET, range, withSpool } from './support/delivery.js';
import { closedAddress } from './support/servers.js';

const AUDIT = `${API} const { audit } = telemetry;
  const outcomeOf = (promise) => promise.then(() => 'safe', (error) => error.message);`;
const KILL = "process.kill(process.pid, 'SIGKILL');";
const down = async () => ({ url: await closedAddress() });
const auditsOf = (records) => records.filter(({ attributes }) => attributes.audit === true);
const numbersOf = (records) =>
  auditsOf(records)
    .map(({ attributes }) => attributes.n)
    .sort((a, b) => a - b);

describe('a record', () => {
  it('has the scope, the user and the IDs, is redacted, and is dropped by no setting', async () => {
    const app = await runApp(
      `${AUDIT} import { once } from 'node:events'; import http from 'node:http';
      const server = http.createServer((request, response) => {
        request.user = { id: 'u7' };
        beginScope({ tenant: 'acme' }, async () => {
          getLogger('Audit').error('ordinary');
          await audit('order.refunded', { orderId: 7, password: 'hunter2', audit: false });
          ${KILL}
        });
      });
      await once(server.listen(0, '127.0.0.1'), 'listening');
      await fetch('http://127.0.0.1:' + server.address().port);`,
      {
        env: { OTEL_TRACES_SAMPLER: 'always_off' },
        config: {
          levels: { default: 'off', Audit: 'info' },
          sampling: { rates: { default: 0 }, withTrace: true },
          keep: { rate: 0 },
          fold: true,
          http: { user: true },
          otlp: { categories: ['Other'] },
          outputs: [{ type: 'file', path: 'audit.log', categories: ['Telemetry.Audit'] }],
        },
      },
    );
    const fields = {
      audit: true,
      audit_id: expect.stringMatching(/^[\da-f-]{36}$/),
      tenant: 'acme',
      'user.id': 'u7',
      orderId: 7,
      password: '[REDACTED]',
    };
    expect(app.records).toMatchObject([
      {
        eventName: 'order.refunded',
        traceId: expect.stringMatching(/^\w{32}$/),
        attributes: fields,
      },
    ]);
    const file = readdirSync(app.folder).find((name) => name.startsWith('audit'));
    expect(JSON.parse(readFileSync(join(app.folder, file), 'utf8'))).toMatchObject({
      ...fields,
      audit_id: app.records[0].attributes.audit_id,
      correlation_id: expect.any(String),
      trace_id: app.records[0].traceId,
    });
  });

  it('is seen by the test recorder, with no collector', async () => {
    const capture = await captureTelemetry(() => audit('user.deleted', { id: 7 }), {
      level: 'error',
    });
    expect(capture.records()).toMatchObject([
      { eventName: 'user.deleted', fields: { audit: true, id: 7 } },
    ]);
  });

  it('needs a name, and an object of fields', async () => {
    await expect(audit({ id: 7 })).rejects.toThrow('audit() needs a name first');
    await expect(audit('user.deleted', 7)).rejects.toThrow('takes an object of fields');
  });
});

describe('with a spool', () => {
  it('delivers 1,000 acknowledged records after SIGKILL in an outage, though the queue and the spool overflow', async () => {
    const env = withSpool();
    const config = { delivery: { queueBytes: 100_000, spoolBytes: 8_000_000 } };
    const first = await runApp(
      `${AUDIT} const flood = () => { for (let n = 0; n < 200; n++) log.error('x '.repeat(25_000)); };
      let next = 0;
      const write = (count) => Promise.all(Array.from({ length: 20 }, async () => {
        for (let done = 0; done < count / 20; done++) await audit('step', { n: next++ });
      }));
      await write(500);
      flood();
      while (telemetryStats().dropped === 0) await sleep(10);
      await write(500);
      ${KILL}`,
      { collector: await down(), env, config },
    );
    expect([first.signal, first.stderr]).toEqual([
      'SIGKILL',
      expect.stringContaining('has reached its limit'),
    ]);
    const folder = env.TELEMETRY_SPOOL_DIR;
    const sizes = spoolFiles(folder).map((path) => statSync(path).size);
    expect(sizes.reduce((sum, size) => sum + size)).toBeLessThanOrEqual(8_000_000);

    // It rejects every request with an ordinary record in it.
    const collector = await startCollector({
      answer: ({ batch }, response) =>
        batch.records.length > auditsOf(batch.records).length && response.writeHead(400).end(),
    });
    const next = await runApp(`${API} do { await flush(); } while (telemetryStats().queued > 0);`, {
      collector,
      env,
    });
    expect(numbersOf(next.records)).toEqual(range(0, 1000));
    expect(new Set(next.records.map(({ attributes }) => attributes.audit_id)).size).toBe(1000);
  });

  it('writes calls that are made together as one entry, from a worker thread too', async () => {
    const env = withSpool();
    await runApp(
      `${AUDIT} import { once } from 'node:events'; import { isMainThread, Worker } from 'node:worker_threads';
      const from = isMainThread ? 0 : 100;
      await Promise.all(Array.from({ length: 100 }, (_, n) => audit('step', { n: from + n })));
      if (isMainThread) {
        await once(new Worker(new URL(import.meta.url)), 'exit');
        ${KILL}
      }`,
      { collector: await down(), env },
    );
    const folder = env.TELEMETRY_SPOOL_DIR;
    const stored = spoolFiles(folder).map((path) => readFileSync(path, 'latin1'));
    expect(stored.join().match(/\x89TSPOOL\n/g)).toHaveLength(2);
    expect(numbersOf((await runApp('', { env })).records)).toEqual(range(0, 200));
  });

  it('goes to the collector if the spool cannot be written', async () => {
    const blocked = join(temporaryFolder({ file: '' }), 'file', 'spool');
    const app = await runApp(`${AUDIT} await audit('step', { n: 0 }); ${KILL}`, {
      env: { ...QUIET, TELEMETRY_SPOOL_DIR: blocked },
    });
    expect([app.signal, numbersOf(app.records)]).toEqual(['SIGKILL', [0]]);
  });
});

describe('with no spool', () => {
  it('retries, sends calls that are made together in one request, and counts them', async () => {
    let refusals = 2;
    const collector = await startCollector({
      answer: (seen, response) => refusals-- > 0 && refuseWith(503)(seen, response),
    });
    const app = await runApp(
      `${AUDIT} await Promise.all(Array.from({ length: 100 }, (_, n) => audit('step', { n })));
      ${PRINT}(JSON.stringify(telemetryStats()));`,
      { collector, env: QUIET },
    );
    expect([numbersOf(app.records), collector.requests.length]).toEqual([range(0, 100), 3]);
    expect([app.code, app.lines[0]]).toMatchObject([0, { queued: 0, sent: 100, dropped: 0 }]);
  });

  it('rejects with the cause, and does not send that record later', async () => {
    const answers = {
      refused: refuseWith(401),
      partial: (_seen, response) =>
        response
          .setHeader('content-type', 'application/x-protobuf')
          .end(Buffer.from([0x0a, 2, 0x08, 1])),
      down: refuseWith(503),
    };
    const collector = await startCollector({
      answer: (seen, response) => answers[seen.batch.records[0].eventName]?.(seen, response),
    });
    const silent = await startCollector({ answer: () => true });
    const hung = startApp(`${AUDIT} ${PRINT}(await outcomeOf(audit('hung'))); ${KILL}`, {
      collector: silent,
      env: QUIET,
    });
    const app = await startApp(
      `${AUDIT} for (const name of ['refused', 'partial', 'down']) ${PRINT}(await outcomeOf(audit(name)));
      ${ON_CUE} await audit('later'); await telemetry.shutdown();
      ${PRINT}(await outcomeOf(audit('too late')));`,
      { collector, env: QUIET },
    );
    await app.printed('"down"');
    collector.answer = () => false;
    app.child.stdin.end();
    expect((await app.ended).stdout.trim().split('\n')).toEqual([
      expect.stringMatching(
        /^audit record "refused" is not confirmed: there is no spool, and .*401/,
      ),
      expect.stringContaining('rejected 1 of'),
      expect.stringMatching(/503.*waited 5000 ms/),
      expect.stringContaining('has been shut down'),
    ]);
    expect(auditsOf(app.records).map(({ eventName }) => eventName)).toEqual(['later']);
    expect((await (await hung).ended).stdout).toMatch(/did not answer \(waited 5000 ms\)/);
  });

  it('delivers one that an exit did not wait for', async () => {
    const app = await runApp(`${AUDIT} void audit('step', { n: 0 }); process.exit(3);`);
    expect([app.code, numbersOf(app.records)]).toEqual([3, [0]]);
  });

  it('rejects if records are not exported', async () => {
    const app = await runApp(`${AUDIT} ${PRINT}(await outcomeOf(audit('step')));`, {
      env: { ...QUIET, OTEL_LOGS_EXPORTER: 'none' },
    });
    expect(app.stdout).toContain('records are not exported; see OTEL_LOGS_EXPORTER');
  });
});
