import net from 'node:net';
import { expect, it } from 'vitest';
import { API, messagesOf, runApp } from './support/app.js';
import { listen } from './support/servers.js';

it('keeps the redaction rules of an earlier startTelemetry(), and replaces its other options', async () => {
  const app = await runApp(
    `${API}
    telemetry.startTelemetry({ redact: { rules: ['nickname'] }, enrichers: [{ first: true }] });
    telemetry.startTelemetry({ redact: { rules: ['pet'] } });
    telemetry.startTelemetry({ levels: { default: 'debug' } });
    log.debug({ nickname: 'Annie', pet: 'Rex', town: 'Ely' }, 'seen');`,
    { flags: [] },
  );
  expect(app.lines).toMatchObject([{ nickname: '[REDACTED]', pet: '[REDACTED]', town: 'Ely' }]);
  expect(app.lines[0]).not.toHaveProperty('first');
});

it('exports all that follows a startTelemetry() after a capture', async () => {
  const app = await runApp(
    `${API} import { captureTelemetry } from '@org/telemetry/testing';
    await captureTelemetry(() => log.info('captured'));
    telemetry.startTelemetry();
    beginWorkerScope('job', () => console.warn('after'));`,
    { flags: [] },
  );
  expect(messagesOf(app.records).sort()).toEqual([expect.stringMatching(/^Job job/), 'after']);
  expect([app.spans.length, app.lines.length]).toEqual([1, 1]);
});

it('counts only requests and jobs as open at shutdown()', async () => {
  const url = await listen(net.createServer((socket) => socket.on('error', () => {})));
  const app = await runApp(
    `${API} beginWorkerScope('job', () => Promise.all([1, 2, 3].map(() => fetch('${url}'))));
    await telemetry.shutdown(); process.exit();`,
  );
  expect(app.stderr).toContain('shutdown() found 1 requests or jobs still open');
});

it('keeps one tracer provider when the app sets its variables, and changes it in place', async () => {
  const app = await runApp(
    `${API} import { trace } from '@opentelemetry/api';
    const provider = () => trace.getTracerProvider().getDelegate();
    const [before, tracer] = [provider(), trace.getTracer('app')];
    Object.assign(process.env, { OTEL_TRACES_SAMPLER: 'always_on', OTEL_SPAN_EVENT_COUNT_LIMIT: '1' });
    log.isEnabled('debug');
    tracer.startSpan('own').addEvent('first').addEvent('second').end();
    log.info({ isSame: provider() === before }, 'checked');`,
  );
  expect([app.stderr, app.lines[0].isSame, app.spans[0].events.length]).toEqual(['', true, 1]);
});

it("leaves the app's own propagator in place when it sets another variable", async () => {
  const app = await runApp(
    `${API} import { propagation } from '@opentelemetry/api';
    propagation.disable();
    propagation.setGlobalPropagator({ inject() {}, extract: (one) => one, fields: () => ['mine'] });
    process.env.OTEL_SERVICE_NAME = 'late';
    log.info('started');
    log.info(propagation.fields().join());`,
  );
  expect(app.lines[1].msg).toBe('mine');
});

it('reads no variable for a level check once the settings are sealed', async () => {
  const app = await runApp(
    `${API} log.info('first'); await flush(); await flush(); log.debug('left out');
    let reads = 0;
    process.env = new Proxy(process.env, { ownKeys: (env) => (reads++, Reflect.ownKeys(env)) });
    for (let n = 0; n < 10; n++) log.debug('left out');
    process.stdout.write(JSON.stringify({ reads }) + '\\n');`,
  );
  expect(app.lines.find((line) => 'reads' in line)).toEqual({ reads: 0 });
});
