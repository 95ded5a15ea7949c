/** OTLP over gRPC, through upstream's delegate. It is given our bytes in place of a batch. */
import { createRequire } from 'node:module';
import type { Signal } from '../frames.js';
import { protoFields, protoValue } from '../otlp/proto-reader.js';
import { ABSENT, type Answer, accepted, CHECK_KEY, type Transport } from './transport.js';

const require = createRequire(import.meta.url);

const METHODS = {
  logs: '/opentelemetry.proto.collector.logs.v1.LogsService/Export',
  traces: '/opentelemetry.proto.collector.trace.v1.TraceService/Export',
};

const PERMISSION_DENIED = 7;
const RESOURCE_EXHAUSTED = 8;
const UNAVAILABLE = 14;
const UNAUTHENTICATED = 16;
/** CANCELLED, DEADLINE_EXCEEDED, ABORTED, OUT_OF_RANGE, UNAVAILABLE and DATA_LOSS. */
const RETRYABLE = [1, 4, 10, 11, UNAVAILABLE, 15];

interface GrpcError extends Error {
  code?: number;
  details?: string;
  metadata?: { get(key: string): unknown[] };
}

export function grpcTransport(signal: Signal): Transport {
  const upstream =
    require('@opentelemetry/otlp-grpc-exporter-base') as typeof import('@opentelemetry/otlp-grpc-exporter-base');
  const config = upstream.convertLegacyOtlpGrpcOptions({}, signal.toUpperCase());
  // The delegate reads a response just before it calls back, in the same turn.
  let response: Buffer = Buffer.alloc(0);
  const serializer = {
    serializeRequest: (request: Buffer) => request,
    deserializeResponse(data: Uint8Array) {
      response = Buffer.from(data);
      return {};
    },
  };
  const counter = { name: 'span' as const, countItems: () => 0 };
  const connect = () =>
    upstream.createOtlpGrpcExportDelegate(
      config,
      serializer,
      'otlp_grpc',
      counter,
      undefined,
      signal,
      METHODS[signal],
    );
  let delegate = connect();

  return {
    origin: config.url,
    send: (request) =>
      new Promise((resolve) => {
        const used = delegate;
        used.export(request, ({ code, error }) => {
          // A channel that has failed waits up to two minutes before it tries again; a new one does not.
          if ((error as GrpcError | undefined)?.code === UNAVAILABLE && used === delegate) {
            delegate = connect();
            void used.shutdown();
          }
          resolve(
            code === 0 ? accepted(response, false) : answerOf(error ?? new Error('unknown error')),
          );
        });
      }),
  };
}

function answerOf(error: GrpcError): Answer {
  const { code = -1, message } = error;
  const afterMs = retryDelayMs(error);
  if (code === RESOURCE_EXHAUSTED && afterMs === undefined && /larger than/.test(message)) {
    return { kind: 'too-large' };
  }
  if (RETRYABLE.includes(code) || (code === RESOURCE_EXHAUSTED && afterMs !== undefined)) {
    const absence = ABSENT.exec(message)?.[0];
    return {
      kind: 'retry',
      reason: absence ?? message.slice(0, 300),
      isAbsent: absence !== undefined,
      afterMs,
    };
  }
  const hint = code === UNAUTHENTICATED || code === PERMISSION_DENIED ? `; ${CHECK_KEY}` : '';
  return { kind: 'rejected', reason: message.slice(0, 300) + hint, topic: String(code) };
}

/** The delay of a `google.rpc.RetryInfo` among the details of the status. */
function retryDelayMs({ metadata }: GrpcError): number | undefined {
  const status = metadata?.get('grpc-status-details-bin')[0];
  try {
    for (const [field, detail] of Buffer.isBuffer(status) ? protoFields(status) : []) {
      if (field === 3 && protoValue(detail, 1)?.toString().endsWith('RetryInfo')) {
        const [seconds = 0n, nanoseconds = 0n] = [1, 2].map((part) =>
          protoValue(detail, 2, 1, part),
        );
        return Number(seconds) * 1000 + Number(nanoseconds) / 1e6;
      }
    }
  } catch {
    // Malformed details give no delay.
  }
  return undefined;
}
