/** A call that a grpc-js client makes. */
import { isTracingSuppressed } from '@opentelemetry/core';
import { propagatesTo } from '@org/telemetry-http';
import { activeContext, type Carrier, withCorrelationId, writeCarrier } from '@org/telemetry-scope';
import { KINDS, type Work } from '@org/telemetry-work';
import type { Around, Hooks } from '../hook/integration.js';
import { startCall } from './call.js';
import { type Callback, inCaller } from './callbacks.js';
import { headersToAdd } from './messaging.js';
import { attributesOf, isAbort, methodOf, nameOfCode, outcomeOfStatus } from './rpc.js';

interface Metadata {
  clone(): Metadata;
  get(name: string): unknown[];
  set(name: string, value: string): void;
}

interface Client {
  getChannel(): { getTarget(): string };
}

const CALL_METHODS = [
  'makeUnaryRequest',
  'makeServerStreamRequest',
  'makeClientStreamRequest',
  'makeBidiStreamRequest',
];
/** The first step of each of those sorts its arguments into metadata and options. */
const ARGUMENT_READERS = ['checkOptionalUnaryResponseArguments', 'checkMetadataAndOptions'];
const UNKNOWN = 2;

export function patchClient(hooks: Hooks, prototype: object): void {
  /** For the call that a client is about to make. */
  let nextCarrier: Carrier | undefined;
  for (const name of CALL_METHODS) {
    hooks.patch<Client>(prototype, name, (client, args) => {
      if (!hooks.makesSpans() || isTracingSuppressed(activeContext())) {
        return undefined;
      }
      const { address, port } = serverOf(client);
      const call = startCall(hooks, {
        kind: KINDS.rpcClient,
        name: methodOf(args[0]),
        parent: withCorrelationId(activeContext()),
        attributes: { ...attributesOf(args[0]), 'server.address': address, 'server.port': port },
      });
      nextCarrier = propagatesTo(address, port) ? writeCarrier(call.context) : undefined;
      return untilStatus(hooks, call, args);
    });
  }
  for (const name of ARGUMENT_READERS) {
    hooks.patch(prototype, name, () => {
      const carrier = nextCarrier;
      nextCarrier = undefined;
      return (
        carrier && { onReturn: (read) => withCarrier(read as { metadata: Metadata }, carrier) }
      );
    });
  }
}

function serverOf(client: Client) {
  const target = client
    .getChannel()
    .getTarget()
    .replace(/^\w+:(?!\d+$)/, '');
  const [, address, port] = /([^/]*?)(?::(\d+))?$/.exec(target) ?? [];
  return { address, port: Number(port) || undefined };
}

function withCarrier(read: { metadata: Metadata }, carrier: Carrier): object {
  const metadata = read.metadata.clone();
  for (const [name, value] of headersToAdd(carrier, (key) => metadata.get(key)[0])) {
    metadata.set(name, value);
  }
  return { ...read, metadata };
}

function untilStatus(hooks: Hooks, call: Work, args: unknown[]): Around {
  const caller = activeContext();
  function end(status: unknown, error: unknown): void {
    const code = (status as { code?: number } | undefined)?.code ?? (error ? UNKNOWN : 0);
    call.end(
      isAbort(error)
        ? outcomeOfStatus('CANCELLED', undefined)
        : outcomeOfStatus(nameOfCode(code), error),
    );
  }
  const place = args.findLastIndex((arg, index) => index > 2 && typeof arg === 'function');
  if (place >= 0) {
    args[place] = inCaller(args[place] as Callback, (error) => end(error, error));
  }
  return {
    onThrow: (error) => end(undefined, error),
    onReturn: (stream) =>
      hooks.patch(stream as object, 'emit', (_stream, [event, value]) => {
        if (event === 'error' || event === 'status') {
          end(value, event === 'error' ? value : undefined);
        }
        return { context: caller };
      }),
  };
}
