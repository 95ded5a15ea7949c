import { INVALID_SPAN_CONTEXT, trace } from '@opentelemetry/api';
import {
  type Fields,
  isHeavy,
  normalizeCarrier,
  readCarrier,
  type ScopeHandle,
  scopeOf,
} from '@org/telemetry-scope';
import { KINDS, type Kind } from './kinds.js';
import type { Tracker } from './tracker.js';
import { Work } from './work.js';

/** An open job. `using` cannot see a throw, so report one with `fail()`. */
export interface WorkerScopeHandle extends ScopeHandle {
  /** Marks the job as failed. It still has to be ended. */
  fail(error: unknown): void;
}

interface JobStart {
  name: string;
  /** Headers with the correlation ID and the trace that the job continues. */
  carrier?: object | undefined;
  /** For every record of the job. */
  fields?: Fields | undefined;
  kind?: Kind;
  attributes?: Fields;
}

export function startJob(
  tracker: Tracker,
  { name, carrier, fields, kind, attributes }: JobStart,
): Work {
  const parent = readCarrier(carrier ? normalizeCarrier(carrier) : {});
  parent.fields = { ...parent.fields, ...fields };
  const job = new Work(tracker, {
    kind: kind ?? (trace.getSpanContext(parent.context) ? KINDS.continuedJob : KINDS.job),
    name,
    parent,
    attributes: { ...attributes, 'job.name': name },
    span: tracker.tracer ? undefined : trace.wrapSpanContext(INVALID_SPAN_CONTEXT),
  });
  job.allowCollection(knownBytesOf(parent.fields));
  return job;
}

/** What can be measured without walking the app's objects. */
function knownBytesOf(fields: Fields): number {
  let bytes = 0;
  for (const value of Object.values(fields).filter(isHeavy)) {
    bytes +=
      typeof value === 'string'
        ? value.length * 2
        : ArrayBuffer.isView(value)
          ? value.byteLength
          : 0;
  }
  return bytes;
}

/** Makes `job` the active one until the handle is ended. */
export function openJob(job: Work): WorkerScopeHandle {
  const leave = job.enter();
  let failure: { error: unknown } | undefined;
  const end = () => {
    failure ? job.fail(failure.error) : job.succeed();
    leave();
  };
  return {
    correlationId: String(scopeOf(job.context)?.correlationId),
    fail(error) {
      failure ??= { error };
    },
    end,
    [Symbol.dispose]: end,
  };
}
