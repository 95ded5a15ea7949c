/** The transports for where there is no export thread. Over HTTP they are upstream's exporters. */
import type { Agent } from 'node:http';
import type { Socket } from 'node:net';
import type { Signal } from '../frames.js';
import type { ExportHeaders } from '../headers/export-headers.js';
import { sdkItems } from '../otlp/sdk-items.js';
import { grpcTransport } from './grpc.js';
import { httpTransport } from './http.js';
import { answerOfError, answerOfResponse } from './http-answers.js';
import type { Answer, Destination, Transport, WithVariables } from './transport.js';

interface UpstreamExporter {
  export(items: unknown[], done: (result: { code: number; error?: Error }) => void): void;
}

type ExporterClass = new (options: object) => UpstreamExporter;

// Each by a plain `require`, which an app's bundler can follow.
const EXPORTERS: Record<Signal, Record<'http/json' | 'http/protobuf', () => ExporterClass>> = {
  logs: {
    'http/json': () => require('@opentelemetry/exporter-logs-otlp-http').OTLPLogExporter,
    'http/protobuf': () => require('@opentelemetry/exporter-logs-otlp-proto').OTLPLogExporter,
  },
  traces: {
    'http/json': () => require('@opentelemetry/exporter-trace-otlp-http').OTLPTraceExporter,
    'http/protobuf': () => require('@opentelemetry/exporter-trace-otlp-proto').OTLPTraceExporter,
  },
};

export function inAppTransport(destination: Destination, withVariables: WithVariables): Transport {
  const { signal, protocol, product } = destination;
  if (protocol === 'grpc') {
    return grpcTransport(destination, withVariables);
  }
  const { convertLegacyHttpOptions } =
    require('@opentelemetry/otlp-exporter-base/node-http') as typeof import('@opentelemetry/otlp-exporter-base/node-http');
  const config = withVariables(() =>
    convertLegacyHttpOptions({}, signal.toUpperCase(), `v1/${signal}`, {}),
  );
  const agentFactory = async (scheme: string) => unreferenced(await config.agentFactory(scheme));
  if (signal === 'metrics') {
    return httpTransport(destination, { ...config, agentFactory });
  }
  const url = new URL(config.url);
  let latest: ExportHeaders = {};
  const options = {
    userAgent: product,
    headers: async () => latest,
    httpAgentOptions: agentFactory,
  };
  const exporter = withVariables(() => new (EXPORTERS[signal][protocol]())(options));
  // Callbacks run in the order in which their attempts have ended.
  const attempts: Attempt[] = [];
  watchAttempts(exporter, (attempt) => attempts.push(attempt));
  const responseHeaders = { 'content-type': protocol === 'http/json' ? 'application/json' : '' };

  function answerOf({ status, data, error, retryInMillis }: Attempt): Answer {
    if (status === 'success' || typeof error?.code === 'number') {
      const body = Buffer.from(data ?? error?.data ?? '');
      return answerOfResponse(
        { status: Number(error?.code ?? 200), headers: responseHeaders, body },
        url,
      );
    }
    return error
      ? answerOfError(error)
      : { kind: 'retry', reason: 'it is busy', isAbsent: false, afterMs: retryInMillis };
  }

  return {
    origin: url.origin,
    send: (request, headers) =>
      new Promise((resolve) => {
        latest = headers;
        exporter.export(sdkItems(signal, request), ({ error }) =>
          resolve(answerOf(attempts.shift() ?? { status: 'failure', error })),
        );
      }),
  };
}

interface Attempt {
  status: string;
  data?: Uint8Array;
  error?: Error & { code?: unknown; data?: string };
  retryInMillis?: number;
}

interface UpstreamTransport {
  send(...args: unknown[]): Promise<Attempt>;
  /** Under the one that retries. */
  _transport?: UpstreamTransport;
}

/**
 * An exporter has no option to show the response, or to leave retries to us: its own would keep a
 * process with no collector alive for ten seconds. Its version is pinned, and tests cover this.
 */
function watchAttempts(exporter: UpstreamExporter, see: (attempt: Attempt) => void): void {
  const outer = (exporter as unknown as { _delegate: { _transport: UpstreamTransport } })._delegate
    ._transport;
  const inner = outer._transport ?? outer;
  const send = inner.send.bind(inner);
  outer.send = async (...args) => {
    const attempt = await send(...args);
    see(attempt);
    return attempt;
  };
}

/** A request that hangs must not keep the process alive. A flush does, up to its deadline. */
function unreferenced(agent: Agent): Agent {
  const pool = agent as unknown as {
    addRequest(request: NodeJS.EventEmitter, ...rest: unknown[]): void;
  };
  const { addRequest } = pool;
  pool.addRequest = (request, ...rest) => {
    request.once('socket', (socket: Socket) => socket.unref());
    addRequest.call(agent, request, ...rest);
  };
  return agent;
}
