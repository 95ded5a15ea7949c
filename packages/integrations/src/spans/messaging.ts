import { activeContext, type Carrier, type Fields, withCorrelationId } from '@org/telemetry-scope';
import { KINDS, startJob, type Work } from '@org/telemetry-work';
import type { Hooks } from '../hook/integration.js';
import { startCall } from './call.js';

/** Names that RabbitMQ makes up, one for each queue or channel. */
const ANONYMOUS = /^amq\.(?:gen-|rabbitmq\.reply-to\.)/;

/** A UUID, a long hexadecimal or mixed word, or a number, as in `replies.8f3a61c0` and `user-4711`. */
const ID =
  /(?<![a-z\d])(?:[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|(?=[a-z]*\d)(?:[\da-f]{8,}|[a-z\d]{16,})|\d+)(?![a-z\d])/gi;

/** Spans and metrics are named by it, since there can be a queue for each client. */
export const templateOf = (destination: string) =>
  ANONYMOUS.test(destination) ? '(anonymous)' : destination.replace(ID, '{id}');

const nameOf = (operation: string, destination: string) =>
  `${operation} ${templateOf(destination)}`;

function attributesOf(system: string, operation: string, destination: string): Fields {
  const template = templateOf(destination);
  return {
    'messaging.system': system,
    'messaging.operation.name': operation,
    'messaging.operation.type': operation,
    'messaging.destination.name': destination,
    'messaging.destination.template': template === destination ? undefined : template,
    'messaging.destination.anonymous': ANONYMOUS.test(destination) || undefined,
  };
}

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
