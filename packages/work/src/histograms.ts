import type { Attributes, Histogram, Meter } from '@opentelemetry/api';
import type { SafeFields } from '@org/telemetry-redact';
import { GEN_AI, MCP } from './gen-ai/names.js';

/** In seconds. The semantic conventions advise these, and those of databases. */
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];
const DATABASE_BUCKETS = [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10];
const MCP_BUCKETS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300];
const JOB_BUCKETS = [...BUCKETS, 30, 60, 300, 900, 3_600];

const DESTINATION = 'messaging.destination.name';
const TEMPLATE = 'messaging.destination.template';

const SERVER = ['server.address', 'server.port'];
const HTTP = ['http.request.method', 'http.response.status_code', 'network.protocol.version'];
const RPC = ['rpc.system.name', 'rpc.method', 'rpc.status_code', 'rpc.response.status_code'];
const MESSAGING = [
  'messaging.system',
  'messaging.operation.name',
  'messaging.operation.type',
  DESTINATION,
  TEMPLATE,
];
const MCP_KEYS = [
  MCP.method,
  MCP.protocolVersion,
  GEN_AI.operation,
  GEN_AI.toolName,
  MCP.promptName,
  'network.transport',
  'rpc.response.status_code',
];
const DATABASE = [
  'db.system.name',
  'db.namespace',
  'db.operation.name',
  'db.query.summary',
  'db.response.status_code',
];

/** Each has these attributes, and `error.type`. */
const HISTOGRAMS = {
  'http.server.request.duration': { keys: [...HTTP, 'url.scheme', 'http.route'], buckets: BUCKETS },
  'http.client.request.duration': { keys: [...HTTP, ...SERVER], buckets: BUCKETS },
  'rpc.server.call.duration': { keys: RPC, buckets: BUCKETS },
  'rpc.client.call.duration': { keys: [...RPC, ...SERVER], buckets: BUCKETS },
  [MCP.serverDuration]: { keys: MCP_KEYS, buckets: MCP_BUCKETS },
  [MCP.clientDuration]: { keys: [...MCP_KEYS, ...SERVER], buckets: MCP_BUCKETS },
  'job.duration': { keys: ['job.name', 'job.outcome'], buckets: JOB_BUCKETS },
  'messaging.process.duration': { keys: MESSAGING, buckets: BUCKETS },
  'messaging.client.operation.duration': { keys: MESSAGING, buckets: BUCKETS },
  'db.client.operation.duration': { keys: [...DATABASE, ...SERVER], buckets: DATABASE_BUCKETS },
};

export type HistogramName = keyof typeof HISTOGRAMS;

export class Histograms {
  readonly #instruments: Partial<Record<HistogramName, Histogram>> = {};

  constructor(readonly meter: Meter) {}

  record(name: HistogramName, durationMs: number, attributes: SafeFields): void {
    const { keys, buckets } = HISTOGRAMS[name];
    this.#instruments[name] ??= this.meter.createHistogram(name, {
      unit: 's',
      advice: { explicitBucketBoundaries: buckets },
    });
    const known = [...keys, 'error.type'].filter((key) => attributes[key] !== undefined);
    const labels = Object.fromEntries(known.map((key) => [key, attributes[key]]));
    if (TEMPLATE in labels) {
      delete labels[DESTINATION];
    }
    this.#instruments[name].record(durationMs / 1000, labels as Attributes);
  }
}
