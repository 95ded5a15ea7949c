import { activeContext, type Carrier, type Fields, withCorrelationId } from '@org/telemetry-scope';
import { KINDS, startJob, type Work } from '@org/telemetry-work';
import type { Hooks } from '../hook/integration.js';
import { startCall } from './call.js';

/** Names that RabbitMQ makes up, one for each queue or channel. */
const ANONYMOUS = /^amq\.(?:gen-|rabbitmq\.reply-to\.)/;

const nameOf = (operation: string, destination: string) =>
  `${operation} ${ANONYMOUS.test(destination) ? '(anonymous)' : destination}`;

const attributesOf = (system: string, operation: string, destination: string): Fields => ({
  'messaging.system': system,
  'messaging.operation.name': operation,
  'messaging.operation.type': operation,
  'messaging.destination.name': destination,
});

export function startSending(
  hooks: Hooks,
  system: string,
  destination: string,
  more: Fields,
): Work {
  return startCall(hooks, {
    kind: KINDS.producer,
    name: nameOf('send', destination),
    parent: withCorrelationId(activeContext()),
    attributes: { ...attributesOf(system, 'send', destination), ...more },
  });
}

export function startProcessing(
  hooks: Hooks,
  system: string,
  destination: string,
  carrier: object | undefined,
  more: Fields,
): Work {
  return startJob(hooks.tracker, {
    kind: KINDS.consumer,
    name: nameOf('process', destination),
    carrier,
    attributes: { ...attributesOf(system, 'process', destination), ...more },
  });
}

/**
 * The part of `carrier` that goes on a message whose own headers `given` reads. Those stay, except a
 * `traceparent` of this very trace: it is passed on from further up, and would skip this step.
 */
export function headersToAdd(
  carrier: Carrier,
  given: (name: string) => unknown,
): [string, string][] {
  const traceOf = (value: unknown) => String(value).split('-')[1];
  return Object.entries(carrier).filter(
    ([name, value]) =>
      given(name) === undefined ||
      (name === 'traceparent' && traceOf(given(name)) === traceOf(value)),
  );
}
