/** A call that a grpc-js server gets. Like a request, it has a scope of its own. */
import type { EventEmitter } from 'node:events';
import type { Context } from '@opentelemetry/api';
import { activeContext, normalizeCarrier, readCarrier } from '@org/telemetry-scope';
import { KINDS, Work, workIn } from '@org/telemetry-work';
import type { Around, Hooks } from '../hook/integration.js';
import { type Callback, inCaller } from './callbacks.js';
import { attributesOf, isAbort, methodOf, nameOfCode, outcomeOfStatus } from './rpc.js';

interface ServerCall extends EventEmitter {
  metadata: { getMap(): object };
  /** From 1.2 on. */
  getDeadline?(): Date | number;
  /** What sends its status. */
  call: object;
}

interface Served {
  context: Context;
  note(error: unknown): void;
  /** Ends the work when `call` sends its status. */
  endWith(call: object): void;
  cancel(deadline: Date | number | undefined): void;
}

/** A client that gives up at its deadline does so a little before the server's is reached. */
const DEADLINE_SLACK_MS = 100;

/** By the outermost of the objects that grpc-js has for a server's call. */
const served = new WeakMap<object, Served>();

export function accept(hooks: Hooks, args: unknown[]): Around {
  const [interceptors, , headers, , handler] = args as [
    unknown[],
    unknown,
    object,
    unknown,
    { path: string; type: string },
  ];
  const call = startServing(
    hooks,
    handler.path,
    headers,
    /^(?:serverStream|bidi)$/.test(handler.type),
  );
  const inCall = () => ({ context: call.context });
  // The first interceptor is the nearest to the wire.
  function first(_method: unknown, base: Pick<ServerCall, 'getDeadline'>) {
    call.endWith(base);
    hooks.patch(base, 'start', (_base, [listener]) => {
      for (const name of ['onReceiveMetadata', 'onReceiveMessage', 'onReceiveHalfClose']) {
        hooks.patch(listener as object, name, inCall);
      }
      hooks.patch(listener as object, 'onCancel', () => {
        call.cancel(base.getDeadline?.());
        return inCall();
      });
    });
    return base;
  }
  args[0] = [first, ...interceptors];
  return {
    ...inCall(),
    onReturn(outermost) {
      served.set(outermost as object, call);
      hooks.patch(outermost as object, 'start', inCall, { again: true });
    },
  };
}

export function serve(hooks: Hooks, path: unknown, args: unknown[]): Around {
  const stream = args[0] as ServerCall;
  const known = served.get(stream.call);
  const call = known ?? startServing(hooks, path, stream.metadata.getMap(), 'write' in stream);
  if (!known) {
    call.endWith(stream.call);
  }
  // With the scopes and spans that interceptors have opened.
  const context = workIn(activeContext()) === workIn(call.context) ? activeContext() : call.context;
  hooks.patch(stream, 'emit', (_stream, [event, value]) => {
    if (event === 'error') {
      call.note(value);
    } else if (event === 'cancelled') {
      call.cancel(stream.getDeadline?.());
    }
    return { context };
  });
  if (typeof args[1] === 'function') {
    args[1] = inCaller(args[1] as Callback, call.note, context);
  }
  return { context, onThrow: call.note };
}

/** @param isStream Its answer is a stream, which may be meant to stay open. */
function startServing(hooks: Hooks, path: unknown, carrier: object, isStream: boolean): Served {
  let status: string | undefined;
  function end(): void {
    const outcome = status
      ? outcomeOfStatus(status, undefined)
      : ({ ending: 'interrupted' } as const);
    // NestJS has no status for an `HttpException`, and sends this one.
    const isRefusal = status === 'UNKNOWN' && work.thrown?.fault === 'caller';
    work.end(isRefusal ? { ...outcome, ending: 'refused' } : outcome);
  }
  const work = new Work(hooks.tracker, {
    kind: KINDS.rpcServer,
    name: methodOf(path),
    parent: readCarrier(normalizeCarrier(carrier)),
    attributes: attributesOf(path),
    staysOpen: () => isStream,
    onInterrupt: end,
  });
  const close = (sent: string) => {
    status ??= sent;
    // Later, so that the rest of the handler can still enrich the record.
    process.nextTick(end);
  };
  return {
    context: work.context,
    note: (error) => work.noteError(isAbort(error) ? undefined : error),
    endWith: (call) =>
      hooks.patch(call, 'sendStatus', (_call, [sent]) =>
        close(nameOfCode((sent as { code: number }).code)),
      ),
    cancel: (deadline) =>
      close(Number(deadline) <= Date.now() + DEADLINE_SLACK_MS ? 'DEADLINE_EXCEEDED' : 'CANCELLED'),
  };
}
