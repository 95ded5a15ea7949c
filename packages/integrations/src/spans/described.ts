/** `hooks.call()` and `hooks.job()`: work of which an integration gives only a description. */
import type { Context } from '@opentelemetry/api';
import { activeContext, withCorrelationId, writeCarrier } from '@org/telemetry-scope';
import {
  isCallerFault,
  isThenable,
  KINDS,
  runToEnd,
  type Settler,
  settleWith,
  startJob,
  statusOf,
  typeOfError,
} from '@org/telemetry-work';
import type { CallDescription, JobDescription } from '../hook/definition.js';
import type { Around, Hooks } from '../hook/integration.js';
import { startCall, untilAnswered, untilSettled } from './call.js';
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
    return {
      context: call.context,
      onThrow: fail,
      onReturn: (result) => follow(hooks, result, call.context, { succeed, fail }),
    };
  }
  return untilAnswered(call.context, { succeed, fail }, args, args.length - 1);
}

/** Tells `settler` how `result` ends. We do not know the client, so its methods and its laziness must stay. */
function follow(hooks: Hooks, result: unknown, context: Context, settler: Settler): unknown {
  if (!isThenable(result)) {
    return runToEnd(context, () => result, settler);
  }
  // `await` does not call the `then` of a plain promise.
  if (result.constructor === Promise) {
    const derived = settleWith(result, settler);
    for (const [key, property] of Object.entries<PropertyDescriptor>(
      Object.getOwnPropertyDescriptors(result as object),
    )) {
      Object.defineProperty(derived, key, property);
    }
    return derived;
  }
  hooks.patch(result, 'then', (_result, args) => {
    args[0] = inCaller((args[0] ?? ((value: unknown) => value)) as Callback, settler.succeed);
    args[1] = inCaller((args[1] ?? rethrow) as Callback, settler.fail);
    return { context, onThrow: settler.fail };
  });
  return result;
}

function rethrow(error: unknown): never {
  throw error;
}

export function recordJob(
  hooks: Hooks,
  { name, attributes = {}, carrier }: JobDescription,
): Around {
  const job = startJob(hooks.tracker, { name: String(name), attributes, carrier: Object(carrier) });
  return untilSettled(job.context, job);
}
