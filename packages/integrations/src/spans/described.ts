/** `hooks.call()` and `hooks.job()`: work of which an integration gives only a description. */
import { activeContext, withCorrelationId, writeCarrier } from '@org/telemetry-scope';
import { isCallerFault, KINDS, startJob, statusOf, typeOfError } from '@org/telemetry-work';
import type { CallDescription, JobDescription } from '../hook/definition.js';
import type { Around, Hooks } from '../hook/integration.js';
import { startCall, untilSettled } from './call.js';
import { type Callback, inCaller } from './callbacks.js';

export function recordCall(
  hooks: Hooks,
  { name, attributes, inject }: CallDescription,
  args: unknown[] = [],
): Around {
  const call = startCall(hooks, {
    kind: KINDS.call,
    name: String(name),
    parent: inject ? withCorrelationId(activeContext()) : activeContext(),
    attributes: { ...attributes },
  });
  hooks.guard(() => inject?.(writeCarrier(call.context)));
  const succeed = () => call.succeed();
  function fail(error: unknown) {
    const isRefusal = Math.floor(statusOf(error) / 100) === 4 || isCallerFault(error);
    call.end({
      ending: isRefusal ? 'refused' : 'failed',
      error: error ?? String(error),
      errorType: typeOfError(error),
    });
  }
  if (typeof args.at(-1) !== 'function') {
    return untilSettled(call.context, { succeed, fail });
  }
  args.push(inCaller(args.pop() as Callback, (error) => (error ? fail(error) : succeed())));
  return { context: call.context, onThrow: fail };
}

export function recordJob(
  hooks: Hooks,
  { name, attributes = {}, carrier }: JobDescription,
): Around {
  const job = startJob(hooks.tracker, { name: String(name), attributes, carrier: Object(carrier) });
  return untilSettled(job.context, job);
}
