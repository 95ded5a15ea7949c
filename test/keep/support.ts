import { createHash } from 'node:crypto';
import { API, runApp } from '../support/app.js';

export const JSON_EXPORT = { OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' };
/** So that a stall of the machine keeps nothing. */
export const NEVER_SLOW = 600_000;
export const NONE = { rate: 0, slowMs: NEVER_SLOW };

export const traceIdOf = (seed) =>
  createHash('sha256').update(`${seed}`).digest('hex').slice(0, 32);

/** `job(name, work)` runs a job in which `work` comes between two records. */
export const PRELUDE = `${API}
  import http from 'node:http';
  import { once } from 'node:events';
  import * as otel from '@opentelemetry/api';
  const { keepStory, withSpan } = telemetry;
  const job = (name, work = () => {}, carrier = {}) => beginWorkerScope(name, { carrier }, async () => {
    log.info(name + ' begins');
    await work();
    log.info(name + ' ends');
  }).catch(() => {});
  const serve = async (handler) => {
    const server = http.createServer(handler).unref();
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return 'http://127.0.0.1:' + server.address().port;
  };
  const print = (value) => process.stdout.write(JSON.stringify(value) + '\\n');
  const printStats = async () => {
    do await flush(); while (telemetryStats().queued > 0);
    print({ stats: telemetryStats() });
  };`;

/** Its records are in the order of their times, and not grouped by category as they were sent. */
export async function run(body, config = {}, options = {}) {
  const app = await runApp(`${PRELUDE} ${body}`, {
    ...options,
    config: { keep: NONE, ...config },
    env: { ...JSON_EXPORT, ...options.env },
  });
  app.records.sort((a, b) => a.time - b.time);
  return app;
}

export const statsOf = ({ lines }) => lines.findLast(({ stats }) => stats).stats;
export const namesOf = (spans) => spans.map(({ name }) => name);
export const textsOf = (records) =>
  records.map(({ message, msg }) => (message ?? msg).replace(/ [\d.]+ ms$/, ''));

export const bodiesAt = ({ requests }, end) =>
  requests.filter(({ path }) => path.endsWith(end)).map(({ body }) => JSON.parse(body));

/** Spans as OTLP's JSON has them. */
export const wireSpans = (collector) =>
  bodiesAt(collector, 'traces').flatMap(({ resourceSpans }) =>
    resourceSpans.flatMap(({ scopeSpans }) => scopeSpans.flatMap(({ spans }) => spans)),
  );

/** The points of each metric in the last export, with plain attributes. */
export function lastMetrics(collector) {
  const { scopeMetrics } = bodiesAt(collector, 'metrics').at(-1).resourceMetrics[0];
  const plain = (point) => ({
    ...point,
    attributes: Object.fromEntries(
      point.attributes.map(({ key, value }) => [key, Object.values(value)[0]]),
    ),
  });
  return Object.fromEntries(
    scopeMetrics
      .flatMap(({ metrics }) => metrics)
      .map(({ name, histogram, sum, gauge }) => [
        name,
        (histogram ?? sum ?? gauge).dataPoints.map(plain),
      ]),
  );
}
