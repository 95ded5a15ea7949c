/** OTLP over gRPC, through upstream's delegate. It is given our bytes in place of a batch. */
import type { ExportHeaders } from '../headers/export-headers.js';
import { answerOfStatus, type GrpcError, UNAVAILABLE } from './grpc-answers.js';
import {
  type Answer,
  accepted,
  type Destination,
  type Transport,
  type WithVariables,
} from './transport.js';

const METHODS = {
  logs: '/opentelemetry.proto.collector.logs.v1.LogsService/Export',
  traces: '/opentelemetry.proto.collector.trace.v1.TraceService/Export',
  metrics: '/opentelemetry.proto.collector.metrics.v1.MetricsService/Export',
};

export function grpcTransport(
  { signal, product }: Destination,
  withVariables: WithVariables,
): Transport {
  const upstream =
    require('@opentelemetry/otlp-grpc-exporter-base') as typeof import('@opentelemetry/otlp-grpc-exporter-base');
  const configOf = (metadata = upstream.createEmptyMetadata()) =>
    withVariables(() =>
      upstream.convertLegacyOtlpGrpcOptions({ metadata, userAgent: product }, signal.toUpperCase()),
    );
  let response: Buffer = Buffer.alloc(0);
  const serializer = {
    serializeRequest: (request: Buffer) => request,
    deserializeResponse(data: Uint8Array) {
      response = Buffer.from(data);
      return {};
    },
  };

  function createClient(headers: ExportHeaders) {
    const metadata = upstream.createEmptyMetadata();
    for (const [name, value] of Object.entries(headers)) {
      metadata.set(name, value);
    }
    const counter = { name: 'span' as const, countItems: () => 0 };
    return upstream.createOtlpGrpcExportDelegate(
      configOf(metadata),
      serializer,
      'otlp_grpc',
      counter,
      undefined,
      signal,
      METHODS[signal],
    );
  }

  // A client reads its metadata once, and after a failure waits up to two minutes before it tries
  // again. So it is replaced when either would matter.
  let open: { client: ReturnType<typeof createClient>; headers: string } | undefined;
  function close(): void {
    void open?.client.shutdown();
    open = undefined;
  }

  return {
    origin: configOf().url,
    send: (request, headers) =>
      new Promise<Answer>((resolve) => {
        if (open?.headers !== JSON.stringify(headers)) {
          close();
          open = { client: createClient(headers), headers: JSON.stringify(headers) };
        }
        const { client } = open;
        client.export(request, ({ code, error = new Error('unknown error') }) => {
          if ((error as GrpcError).code === UNAVAILABLE && client === open?.client) {
            close();
          }
          resolve(code === 0 ? accepted(response, false) : answerOfStatus(error));
        });
      }).catch(answerOfStatus),
  };
}
