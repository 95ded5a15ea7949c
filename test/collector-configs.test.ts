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
    expect([config.service.extensions ?? [], Object.keys(config.extensions ?? {})]).toEqual([
      storages,
      storages,
    ]);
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
    expect([grpc.endpoint, http.endpoint]).toEqual(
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
  expect(agent.exporters.load_balancing.resolver.dns.port).toBe(
    portOf(gateway.receivers.otlp.protocols.grpc.endpoint),
  );
  const { brokers, traces, logs } = gateway.exporters.kafka;
  expect(consumer.receivers.kafka).toMatchObject({
    brokers,
    traces: { topics: [traces.topic] },
    logs: { topics: [logs.topic] },
  });
});
