/** BullMQ. The carrier travels where BullMQ's own telemetry puts it: in a job's `telemetry.metadata`. */

import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import {
  activeContext,
  type Carrier,
  type Fields,
  readCarrier,
  Scope,
  withScope,
  writeCarrier,
} from '@org/telemetry-scope';
import type { Work } from '@org/telemetry-work';
import { defineIntegration } from './hook/define.js';
import type { Around, Hooks } from './hook/integration.js';
import { insideCall, untilSettled } from './spans/call.js';
import { startProcessing, startSending } from './spans/messaging.js';

interface JobOptions {
  repeat?: unknown;
  telemetry?: { metadata?: string; omitContext?: boolean };
}

interface BullJob {
  id?: string;
  name?: string;
  queueName?: string;
  attemptsMade?: number;
  opts?: JobOptions;
}

/** A queue, a worker or a flow producer. With `telemetry`, the app has its own spans for it. */
interface Base {
  name: string;
  opts?: { telemetry?: unknown };
}

type Exports<Name extends string> = Record<Name, { prototype: object }>;

const FOLDER = 'bullmq/dist/cjs/classes';
const SYSTEM = 'bullmq';
/** A handler throws these to have its job put back, which is no failure. */
const POSTPONED = /^(?:Delayed|WaitingChildren|Waiting|RateLimit)Error$/;

const contexts = new WeakMap<object, Context>();
/** Jobs whose handler has returned, and whose result BullMQ has yet to store. */
const unstored = new WeakMap<object, Work>();

export const bullmq = defineIntegration({
  name: 'bullmq',
  install(hooks) {
    hooks.onFile<Exports<'Queue'>>(`${FOLDER}/queue.js`, ({ Queue: { prototype } }) => {
      hooks.patch<Base>(prototype, 'add', (queue, args) =>
        send(hooks, queue, queue.name, { 'messaging.bullmq.job.name': args[0] }, (metadata) => {
          args[2] = withMetadata(args[2] as JobOptions | undefined, metadata, queue);
        }),
      );
      hooks.patch<Base>(prototype, 'addBulk', (queue, args) => {
        const jobs = args[0] as BullJob[];
        return send(
          hooks,
          queue,
          queue.name,
          { 'messaging.batch.message_count': jobs.length },
          (metadata) => {
            args[0] = jobs.map((job) => ({
              ...job,
              opts: withMetadata(job.opts, metadata, queue),
            }));
          },
        );
      });
    });
    hooks.onFile<Exports<'FlowProducer'>>(
      `${FOLDER}/flow-producer.js`,
      ({ FlowProducer: { prototype } }) => {
        for (const name of ['add', 'addBulk']) {
          hooks.patch<Base>(prototype, name, (producer, [flows]) =>
            send(
              hooks,
              producer,
              String(([flows].flat()[0] as BullJob | undefined)?.queueName),
              {},
              () => {},
            ),
          );
        }
        hooks.patch<Base>(prototype, 'addNode', (producer, args) => {
          const given = args[0] as { node: BullJob };
          if (!producer.opts?.telemetry) {
            const opts = withMetadata(
              given.node.opts,
              JSON.stringify(writeCarrier(activeContext())),
              producer,
            );
            args[0] = { ...given, node: { ...given.node, opts } };
          }
        });
      },
    );
    hooks.onFile<Exports<'RedisConnection'>>(
      `${FOLDER}/redis-connection.js`,
      ({ RedisConnection }) =>
        hooks.patch(RedisConnection.prototype, 'init', () => ({ context: ROOT_CONTEXT })),
    );
    hooks.onFile<Exports<'QueueEvents'>>(`${FOLDER}/queue-events.js`, ({ QueueEvents }) =>
      hooks.patch(QueueEvents.prototype, 'run', () => ({ context: ROOT_CONTEXT })),
    );
    hookSandboxes(hooks);
    hooks.onFile<Exports<'Worker'>>(`${FOLDER}/worker.js`, ({ Worker: { prototype } }) => {
      // A worker that a request has made would poll in that request's name for good.
      for (const name of ['run', 'startStalledCheckTimer']) {
        hooks.patch(prototype, name, () => ({ context: ROOT_CONTEXT }));
      }
      hooks.patch<Base>(prototype, 'callProcessJob', (worker, [job]) =>
        processJob(hooks, worker, job as BullJob),
      );
      // For the app's listeners of `completed` and `failed`.
      hooks.patch<Base>(prototype, 'emit', (worker, [event, job, error]) => {
        // BullMQ has failed it without its handler, as it does with one that has stalled too often.
        if (event === 'failed' && job && !contexts.has(job)) {
          startJob(hooks, worker, job)?.fail(error);
        }
        return { context: contexts.get(job as object) };
      });
      // A worker that is closing stores no result.
      hooks.patch(prototype, 'processJob', (_worker, [job]) => {
        const end = () => unstored.get(job as object)?.succeed();
        return untilSettled(undefined, { succeed: end, fail: end });
      });
    });
    hooks.onFile<Exports<'Job'>>(`${FOLDER}/job.js`, ({ Job }) =>
      // It fails if the job has stalled, and its lock has gone to another worker.
      hooks.patch<object>(Job.prototype, 'moveToCompleted', (job) => {
        const work = unstored.get(job);
        return work && untilSettled(undefined, work);
      }),
    );
  },
});

/** A processor in a child process or a thread continues the job that its worker has opened. */
function hookSandboxes(hooks: Hooks): void {
  hooks.onFile<Exports<'Job'>>(`${FOLDER}/job.js`, ({ Job }) =>
    hooks.patch<object>(Job.prototype, 'asJSONSandbox', (job) => {
      const context = contexts.get(job);
      return (
        context && { onReturn: (json) => ({ ...(json as object), carrier: writeCarrier(context) }) }
      );
    }),
  );
  hooks.onFile<Exports<'ChildProcessor'>>(`${FOLDER}/child-processor.js`, ({ ChildProcessor }) =>
    hooks.patch(ChildProcessor.prototype, 'start', (_processor, args) => {
      const { carrier, ...json } = args[0] as { carrier?: Carrier };
      args[0] = json;
      const from = carrier && readCarrier(carrier);
      return (
        from && {
          context: withScope(from.context, new Scope(from.correlationId, undefined, from.fields)),
        }
      );
    }),
  );
}

function send(
  hooks: Hooks,
  base: Base,
  destination: string,
  more: Fields,
  attach: (metadata: string) => void,
): Around | undefined {
  if (base.opts?.telemetry) {
    return undefined;
  }
  const sending = startSending(hooks, SYSTEM, destination, more);
  attach(JSON.stringify(writeCarrier(sending.context)));
  return untilSettled(insideCall(sending.context), {
    succeed: (job) =>
      sending.end({
        ending: 'ok',
        attributes: { 'messaging.message.id': (job as BullJob | undefined)?.id },
      }),
    fail: (error) => sending.fail(error),
  });
}

/** A repeated job would carry one request's ID for ever. */
function withMetadata(
  given: JobOptions | undefined,
  metadata: string,
  { jobsOpts }: Base & { jobsOpts?: JobOptions },
): JobOptions | undefined {
  const telemetry = given?.telemetry ?? jobsOpts?.telemetry;
  return given?.repeat || telemetry?.omitContext || telemetry?.metadata
    ? given
    : { ...given, telemetry: { ...telemetry, metadata } };
}

function startJob(hooks: Hooks, worker: Base, given: BullJob): Work | undefined {
  if (worker.opts?.telemetry) {
    return undefined;
  }
  const job = startProcessing(hooks, SYSTEM, worker.name, carrierIn(given), {
    'messaging.message.id': given.id,
    'messaging.bullmq.job.name': given.name,
    'messaging.bullmq.job.attempt': (given.attemptsMade ?? 0) + 1,
  });
  contexts.set(given, job.context);
  return job;
}

function processJob(hooks: Hooks, worker: Base, given: BullJob): Around | undefined {
  const job = startJob(hooks, worker, given);
  return (
    job &&
    untilSettled(job.context, {
      succeed() {
        job.stopClock();
        unstored.set(given, job);
      },
      fail: (error) =>
        POSTPONED.test(String((error as Error | undefined)?.name))
          ? job.succeed()
          : job.fail(error),
    })
  );
}

function carrierIn({ opts }: BullJob): object | undefined {
  try {
    return Object(JSON.parse(opts?.telemetry?.metadata ?? '{}'));
  } catch {
    // Another tracer's.
    return undefined;
  }
}
