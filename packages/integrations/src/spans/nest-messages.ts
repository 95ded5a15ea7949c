/**
 * The handlers of NestJS's microservices and gateways. Nest catches what they throw, so their transport
 * sees a success. A message that no other integration has made a job or a call of becomes a job here.
 */
import type { Context } from '@opentelemetry/api';
import { activeContext, runInContext, writeCarrier } from '@org/telemetry-scope';
import { KINDS, type Work, workIn } from '@org/telemetry-work';
import type { Around, Hooks, Method } from '../hook/integration.js';
import { untilSettled } from './call.js';
import { startProcessing } from './messaging.js';

interface Subscriber {
  next(value: unknown): void;
  error(error: unknown): void;
  complete(): void;
}

interface Observable {
  subscribe(observer: Subscriber): unknown;
  lift(operator: (this: Subscriber & { add(end: () => void): void }) => unknown): Observable;
}

/** Each transport's context has one of these. */
const PATTERN_GETTERS = ['getPattern', 'getChannel', 'getSubject', 'getTopic'];

/** @param prototype Of `RpcProxy` or `WsProxy`, whose `create` puts a handler inside Nest's filters. */
export function hookMessageProxy(hooks: Hooks, prototype: object | undefined): void {
  hooks.patch(prototype, 'create', (_proxy, args) => {
    const declared = typeof args[2] === 'string' ? args[2] : undefined;
    args[0] = hooks.wrap(args[0] as Method, () => insideFilters());
    return {
      onReturn: (handler) =>
        hooks.wrap(handler as Method, (_self, [, context]) =>
          aroundFilters(hooks, declared ?? patternIn(context)),
        ),
    };
  });
}

function patternIn(context: unknown): string {
  const getters = Object(context) as Record<string, unknown>;
  const getter = PATTERN_GETTERS.map((name) => getters[name]).find(
    (one) => typeof one === 'function',
  );
  return String((getter as Method | undefined)?.call(context) ?? 'message');
}

function aroundFilters(hooks: Hooks, pattern: string): Around | undefined {
  const outer = workIn(activeContext());
  if (outer?.kind === KINDS.rpcServer || (outer?.kind === KINDS.consumer && !outer.isEnded)) {
    return undefined;
  }
  // A socket's messages share its ID. Any other work around this one has only started the server.
  const carrier = outer ? undefined : writeCarrier(activeContext());
  const job = startProcessing(hooks, 'nestjs', pattern, carrier, {});
  return untilSettled(job.context, job);
}

function insideFilters(): Around | undefined {
  const context = activeContext();
  const work = workIn(context);
  if (!work) {
    return undefined;
  }
  const onThrow = (error: unknown) => work.noteError(error);
  const follow = (result: unknown) =>
    isObservable(result) ? followed(result, work, context) : result;
  return {
    onThrow,
    onReturn: (result) =>
      result instanceof Promise
        ? result.then(follow, (error) => {
            onThrow(error);
            throw error;
          })
        : follow(result),
  };
}

const isObservable = (value: unknown): value is Observable =>
  typeof (value as Observable | undefined)?.lift === 'function' &&
  typeof (value as Observable).subscribe === 'function';

/** Its work is done only when Nest has subscribed, and the last value has come. */
function followed(source: Observable, work: Work, context: Context): Observable {
  // A gRPC call ends with its status.
  const release = work.kind === KINDS.rpcServer ? () => {} : work.delayEnd();
  return source.lift(function () {
    this.add(release);
    return runInContext(context, () =>
      source.subscribe({
        next: (value) => this.next(value),
        complete: () => this.complete(),
        error: (error) => {
          work.noteError(error);
          runInContext(context, () => this.error(error));
        },
      }),
    );
  });
}
