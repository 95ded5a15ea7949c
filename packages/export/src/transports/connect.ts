import { convertLegacyHttpOptions } from '@opentelemetry/otlp-exporter-base/node-http';
import { grpcTransport } from './grpc.js';
import { httpTransport } from './http.js';
import type { Destination, Transport, WithVariables } from './transport.js';

/** For a thread or a process whose environment is ours. */
export function connect(
  destination: Destination,
  withVariables: WithVariables = (work) => work(),
): Transport {
  const { signal, protocol } = destination;
  return protocol === 'grpc'
    ? grpcTransport(destination, withVariables)
    : httpTransport(
        destination,
        withVariables(() => convertLegacyHttpOptions({}, signal.toUpperCase(), `v1/${signal}`, {})),
      );
}
