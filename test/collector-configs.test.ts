import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { ROOT } from './support/app.js';

const read = (path) => parse(readFileSync(join(ROOT, path), 'utf8'));
const portOf = (endpoint) => endpoint.split(':').at(-1);

it.each(readdirSync(join(ROOT, 'collector')))(
  '%s uses exactly the components that it defines',
  (name) => {
    const config = read(`collector/${name}`);
    const pipelines = Object.values(config.service.pipelines);
    for (const kind of ['receivers', 'processors', 'exporters']) {
      expect(new Set(pipelines.flatMap((pipeline) => pipeline[kind] ?? []))).toEqual(
        new Set(Object.keys(config[kind] ?? {})),
      );
    }
    const storages = Object.values(config.exporters).flatMap(
      (exporter) => exporter.sending_queue?.storage ?? [],
    );
    expect([config.service.extensions ?? [], Object.keys(config.extensions ?? {})]).toEqual(
      Array(2).fill([...new Set(storages)]),
    );
  },
);

describe('the local stack', () => {
  const { services } = read('docker-compose.yml');
  const [mounted, mountPoint] = services.collector.volumes[0].split(':');
  const config = read(mounted);

  it('pins its images, and binds every port to loopback', () => {
    for (const { image, ports } of Object.values(services)) {
      expect([image, ...ports]).toEqual([
        expect.stringMatching(/:\d+\.\d+\.\d+$/),
        ...ports.map(() => expect.stringMatching(/^127\.0\.0\.1:/)),
      ]);
    }
  });

  it('publishes the ports that the collector listens on', () => {
    const { grpc, http } = config.receivers.otlp.protocols;
    expect([grpc.endpoint, http.endpoint, config.exporters.prometheus.endpoint]).toEqual(
      services.collector.ports.map((port) => `0.0.0.0:${portOf(port)}`),
    );
    expect(services.collector.command).toEqual([`--config=${mountPoint}`]);
  });

  it('sends traces to Jaeger and Seq, and logs to Seq, by their names in the stack', () => {
    const urlOf = (name) =>
      new URL(config.exporters[name].endpoint.replace(/^(?!http)/, 'grpc://'));
    const hostsOf = (signal) =>
      config.service.pipelines[signal].exporters.map((name) => urlOf(name).hostname);
    expect([hostsOf('traces'), hostsOf('logs')]).toEqual([services.collector.depends_on, ['seq']]);
    expect(Object.keys(services)).toEqual(['collector', ...hostsOf('traces')]);
    expect(config.exporters['otlp_http/seq'].endpoint).toBe(
      `http://seq:${portOf(services.seq.ports[0])}/ingest/otlp`,
    );
  });
});

it('joins agent, gateway and consumer by the same port, brokers and topics', () => {
  const [agent, gateway, consumer] = ['agent', 'gateway', 'consumer'].map((name) =>
    read(`collector/${name}.yaml`),
  );
  expect(Object.values(agent.exporters).map(({ resolver }) => resolver.dns.port)).toEqual(
    Array(3).fill(portOf(gateway.receivers.otlp.protocols.grpc.endpoint)),
  );
  const { brokers, traces, logs, metrics } = gateway.exporters.kafka;
  expect(consumer.receivers.kafka).toMatchObject({
    brokers,
    traces: { topics: [traces.topic] },
    logs: { topics: [logs.topic] },
    metrics: { topics: [metrics.topic] },
  });
});

it.each(['agent', 'gateway'])('%s keeps its queue where the stock user may write', (name) => {
  expect(read(`collector/${name}.yaml`).extensions.file_storage.directory).toMatch(
    /^\/var\/lib\/otelcol-contrib\//,
  );
});

it('routes spans by trace, and logs by service', () => {
  const { exporters, service } = read('collector/agent.yaml');
  const keysOf = (signal) =>
    service.pipelines[signal].exporters.map((name) => exporters[name].routing_key);
  expect([keysOf('traces'), keysOf('logs')]).toEqual([['traceID'], ['service']]);
});

it.each([
  ['agent', 1_000_000],
  ['gateway', 1_000_000],
  ['local', 4 * 2 ** 20],
])("%s's batches stay under %i bytes, and have room for our largest item", (name, limit) => {
  // That one is scraped, and sends nothing.
  const { prometheus: _scraped, ...sending } = read(`collector/${name}.yaml`).exporters;
  for (const { sending_queue } of Object.values(sending)) {
    const { sizer, min_size, max_size } = sending_queue.batch;
    expect([sizer, max_size < limit, max_size > Math.max(min_size, 260_000)]).toEqual([
      'bytes',
      true,
      true,
    ]);
  }
});

it('lets the consumer skip a rejected message, and no other', () => {
  expect(read('collector/consumer.yaml').receivers.kafka.message_marking).toEqual({
    after: true,
    on_error: false,
    on_permanent_error: true,
  });
});

it.each(readdirSync(join(ROOT, 'collector')))('%s has a pipeline for each signal', (name) => {
  expect(Object.keys(read(`collector/${name}`).service.pipelines)).toEqual([
    'traces',
    'logs',
    'metrics',
  ]);
});

it('has the agent retry in one place, with pauses that grow', () => {
  for (const { retry_on_failure: retry, protocol } of Object.values(
    read('collector/agent.yaml').exporters,
  )) {
    const [first, last] = [retry.initial_interval, retry.max_interval].map(Number.parseFloat);
    expect([first > 0, last > first, retry.multiplier > 1, protocol.otlp.retry_on_failure]).toEqual(
      [true, true, true, { enabled: false }],
    );
  }
});
