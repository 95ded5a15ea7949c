/** Every kind of work: the span, the closing record and the histograms that it gets. */
import { SpanKind } from '@opentelemetry/api';
import type { SafeFields } from '@org/telemetry-redact';
import type { Fields } from '@org/telemetry-scope';
import { MCP } from './gen-ai/names.js';
import type { HistogramName } from './histograms.js';
import type { Ending, Outcome } from './verdict.js';

export interface Kind {
  spanKind: SpanKind;
  /** Work that has a closing record is also ended when the process ends. */
  record?: {
    category: string;
    eventName: string;
    /** Attributes that say how it ended. */
    attributes?(outcome: Outcome): Fields;
    /** The message, up to the duration. HTTP gives its own with each outcome. */
    message?(attributes: SafeFields, outcome: Outcome): string;
  };
  histograms: readonly HistogramName[];
}

export const INTERRUPTED = 'was interrupted by the end of the process';

const jobOutcome = (ending: Ending) =>
  ending === 'ok' ? 'success' : ending === 'failed' || ending === 'aborted' ? 'failure' : ending;

const JOB_PHRASES = {
  success: 'completed in',
  refused: 'refused its message in',
  cancelled: 'was cancelled after',
  failure: 'failed after',
  abandoned: 'never ended, and was garbage-collected after',
  interrupted: `${INTERRUPTED} after`,
};

const JOB_RECORD: NonNullable<Kind['record']> = {
  category: 'Job',
  eventName: 'job',
  attributes: ({ ending, attributes }) => ({ ...attributes, 'job.outcome': jobOutcome(ending) }),
  message: (attributes, { ending }) =>
    `Job ${attributes['job.name']} ${JOB_PHRASES[jobOutcome(ending)]}`,
};

function rpcMessage(attributes: SafeFields, outcome: Outcome): string {
  const status = outcome.attributes?.['rpc.response.status_code'];
  return `${attributes['rpc.method']} ${status ? `responded ${status} in` : `${INTERRUPTED} after`}`;
}

function mcpMessage(attributes: SafeFields, { ending }: Outcome): string {
  const status = attributes['rpc.response.status_code'];
  const phrase = status ? `responded ${status} in` : JOB_PHRASES[jobOutcome(ending)];
  return `${attributes[MCP.method]} ${phrase}`;
}

export const KINDS = {
  httpServer: {
    spanKind: SpanKind.SERVER,
    record: { category: 'Http.Server', eventName: 'http.server.request' },
    histograms: ['http.server.request.duration'],
  },
  httpClient: {
    spanKind: SpanKind.CLIENT,
    record: { category: 'Http.Client', eventName: 'http.client.request' },
    histograms: ['http.client.request.duration'],
  },
  rpcServer: {
    spanKind: SpanKind.SERVER,
    record: { category: 'Rpc.Server', eventName: 'rpc.server.call', message: rpcMessage },
    histograms: ['rpc.server.call.duration'],
  },
  rpcClient: {
    spanKind: SpanKind.CLIENT,
    record: { category: 'Rpc.Client', eventName: 'rpc.client.call', message: rpcMessage },
    histograms: ['rpc.client.call.duration'],
  },
  mcpClient: { spanKind: SpanKind.CLIENT, histograms: [MCP.clientDuration] },
  mcpServer: {
    spanKind: SpanKind.SERVER,
    record: { category: 'Rpc.Server', eventName: 'mcp.server.request', message: mcpMessage },
    histograms: [MCP.serverDuration],
  },
  mcpTool: {
    spanKind: SpanKind.SERVER,
    record: JOB_RECORD,
    histograms: ['job.duration', MCP.serverDuration],
  },
  job: { spanKind: SpanKind.INTERNAL, record: JOB_RECORD, histograms: ['job.duration'] },
  /** A job that continues a trace from another process. */
  continuedJob: { spanKind: SpanKind.CONSUMER, record: JOB_RECORD, histograms: ['job.duration'] },
  consumer: {
    spanKind: SpanKind.CONSUMER,
    record: JOB_RECORD,
    histograms: ['job.duration', 'messaging.process.duration'],
  },
  producer: { spanKind: SpanKind.PRODUCER, histograms: ['messaging.client.operation.duration'] },
  query: { spanKind: SpanKind.CLIENT, histograms: ['db.client.operation.duration'] },
  /** A call of a client that is none of the above. */
  call: { spanKind: SpanKind.CLIENT, histograms: [] },
  /** A GraphQL operation, or the app's own `withSpan()`. */
  internal: { spanKind: SpanKind.INTERNAL, histograms: [] },
} satisfies Record<string, Kind>;
