import type { Signal } from '../frames.js';
import type { OtlpProtocol } from '../protocol.js';
import { grpcTransport } from './grpc-transport.js';
import { httpTransport } from './http-transport.js';
import type { Transport } from './transport.js';

export function connect(signal: Signal, protocol: OtlpProtocol): Transport {
  return protocol === 'grpc'
    ? grpcTransport(signal)
    : httpTransport(signal, protocol === 'http/json');
}
