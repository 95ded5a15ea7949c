/** The public scope functions. They sort out their arguments, and never throw of their own. */
import { type CurrentRequest, RequestView } from '@org/telemetry-http';
import {
  copyScopeFields,
  fieldsOfTemplate,
  guarded,
  LEVEL_CHOICES,
  type LevelSetting,
  noteScopeLevel,
  parseLevel,
  report,
  type TemplateArguments,
} from '@org/telemetry-logger';
import { detach } from '@org/telemetry-redact';
import {
  activeContext,
  activeScope,
  bindTo,
  type Carrier,
  callerName,
  correlationHeader,
  type Fields,
  MAX_LIGHT_CHARS,
  openScope,
  runInScope,
  runWithoutScope,
  type ScopeHandle,
  spanContextOf,
  writeCarrier,
} from '@org/telemetry-scope';
import { decisionIn, openJob, startJob, type WorkerScopeHandle, workIn } from '@org/telemetry-work';
import { runtime } from '../runtime.js';

/** A copy, so that later changes to the object do not reach the scope. */
function copyOf(fields: unknown, caller: string): Fields {
  if (fields !== undefined && typeof fields !== 'object') {
    report(`${caller} takes an object of fields, and was given a ${typeof fields}`);
    return { value: fields };
  }
  return (
    guarded(`${caller} could not read its fields`, () =>
      fields instanceof Map ? Object.fromEntries(fields) : { ...fields },
    ) ?? {}
  );
}

/** A short text may be a slice of a long one, which a scope would keep alive. */
function withOwnTexts(fields: Fields): Fields {
  for (const name in fields) {
    const value = fields[name];
    if (typeof value === 'string' && value.length <= MAX_LIGHT_CHARS) {
      fields[name] = detach(value);
    }
  }
  return fields;
}

/** Runs `callback` with `fields` on every record that it makes, and returns its result. */
export function beginScope<Result>(fields: object, callback: () => Result): Result;
/** Adds `fields` to every record until the handle is ended. */
export function beginScope(fields?: object): ScopeHandle;
/** Like the form with fields, which here are the holes of a template. */
export function beginScope<Text extends string, Result>(
  template: Text,
  ...valuesAndCallback: [...TemplateArguments<Text>, callback: () => Result]
): Result;
export function beginScope<Text extends string>(
  template: Text,
  ...values: TemplateArguments<Text>
): ScopeHandle;
export function beginScope(...args: unknown[]): unknown {
  runtime.ensureSettings();
  const callback = typeof args.at(-1) === 'function' ? (args.pop() as () => unknown) : undefined;
  const [first, ...values] = args;
  const fields = withOwnTexts(
    typeof first === 'string' ? fieldsOfTemplate(first, values) : copyOf(first, 'beginScope()'),
  );
  return callback ? runInScope(fields, callback) : openScope(fields, copyScopeFields);
}

/** A function that runs `callback` in the scope and trace of this line, whoever calls it. */
export function bindScope<Callback extends (...args: never[]) => unknown>(
  callback: Callback,
): Callback {
  if (typeof callback !== 'function') {
    report(`bindScope() takes a function, and was given ${typeof callback}`);
    return callback;
  }
  return bindTo(activeContext(), callback);
}

/** Runs `callback` with no scope, request or span, for what must outlive the current ones. */
export function withoutScope<Result>(callback: () => Result): Result {
  if (typeof callback !== 'function') {
    report(`withoutScope() takes a function, and was given ${typeof callback}`);
    return callback;
  }
  return runWithoutScope(callback);
}

export interface WorkerScopeOptions {
  /** From `injectScope()`, or a message's headers. The job continues its correlation ID and trace. */
  carrier?: object | undefined;
  /** For every record of the job, the closing one included. */
  fields?: object | undefined;
}

/** Options, or just a carrier. */
export type WorkerScopeStart = WorkerScopeOptions | Readonly<Record<string, unknown>> | undefined;

/**
 * Runs `callback` as a job: with its own correlation ID and root span, and one closing record.
 * A job with no name takes that of the calling module.
 */
export function beginWorkerScope<Result>(callback: () => Result): Result;
export function beginWorkerScope<Result>(
  nameOrStart: string | WorkerScopeStart,
  callback: () => Result,
): Result;
export function beginWorkerScope<Result>(
  name: string | undefined,
  start: WorkerScopeStart,
  callback: () => Result,
): Result;
/** Starts a job that lasts until the handle is ended. */
export function beginWorkerScope(nameOrStart?: string | WorkerScopeStart): WorkerScopeHandle;
export function beginWorkerScope(
  name: string | undefined,
  start: WorkerScopeStart,
): WorkerScopeHandle;
export function beginWorkerScope(...args: unknown[]): unknown {
  runtime.ensureSettings();
  const callback = args.find((arg) => typeof arg === 'function') as (() => unknown) | undefined;
  const given = copyOf(
    args.find((arg) => typeof arg === 'object'),
    'beginWorkerScope()',
  );
  const isOptions = typeof given.carrier === 'object' || typeof given.fields === 'object';
  if (!isOptions && looksLikeFields(given)) {
    report(
      'beginWorkerScope() read its object as headers, and found no trace in it; write { fields: … } for fields, or { carrier: … } for headers',
    );
  }
  const job = startJob(runtime.tracker, {
    name: (typeof args[0] === 'string' && detach(args[0])) || callerName(beginWorkerScope) || 'job',
    carrier: isOptions ? copyOf(given.carrier, 'beginWorkerScope()') : given,
    fields: isOptions ? withOwnTexts(copyOf(given.fields, 'beginWorkerScope()')) : undefined,
  });
  return callback ? job.run(callback) : openJob(job);
}

function looksLikeFields(given: Fields): boolean {
  const names = Object.keys(given).filter((name) => given[name] !== undefined);
  const { key } = correlationHeader();
  const isHeader = (name: string) =>
    /-|^(?:traceparent|b3)$/i.test(name) || name.toLowerCase() === key;
  return names.length > 0 && !names.some(isHeader);
}

/**
 * The correlation ID and the trace as plain text, to be sent along with a message and given to
 * `beginWorkerScope` at the other end. Given an object, adds them to it and returns it.
 */
export function injectScope(): Carrier;
export function injectScope<Headers extends object>(headers: Headers): Headers & Carrier;
export function injectScope(headers?: object): object {
  runtime.ensureSettings();
  const carrier = writeCarrier(activeContext());
  if (typeof headers !== 'object' || headers === null) {
    return carrier;
  }
  const { set } = headers as { set?: (name: string, value: string) => void };
  for (const [name, value] of Object.entries(carrier)) {
    guarded('injectScope() could not change the object that it was given', () =>
      typeof set === 'function'
        ? set.call(headers, name, value)
        : Object.assign(headers, { [name]: value }),
    );
  }
  return headers;
}

export interface CurrentScope {
  readonly correlationId: string;
  /** As they were given, not redacted. */
  readonly fields: Readonly<Fields>;
  readonly traceId: string | undefined;
  readonly spanId: string | undefined;
}

/** Undefined outside any scope, request or job. */
export function currentScope(): CurrentScope | undefined {
  const scope = activeScope();
  const span = spanContextOf(activeContext());
  return (
    scope && {
      correlationId: scope.correlationId,
      fields: scope.givenFields(),
      traceId: span?.traceId,
      spanId: span?.spanId,
    }
  );
}

/** Undefined outside an inbound request, and in a job that one has started. */
export function currentRequest(): CurrentRequest | undefined {
  return RequestView.in(activeContext());
}

/** Adds fields to the closing record of the current request or job. */
export function enrich(fields: object): void {
  const work = workIn(activeContext());
  if (work && !work.isEnded) {
    work.enrichment = { ...work.enrichment, ...copyOf(fields, 'enrich()') };
  } else if (runtime.session) {
    report(
      `enrich() was called ${work ? 'after its request or job had ended' : 'outside any request or job'}, and had no record to add to`,
    );
  }
}

/** Has the current request or job exported whole, whatever `keep.rate` is. */
export function keepStory(): void {
  const decision = decisionIn(activeContext());
  decision?.keep();
  if (decision?.isLeftOut) {
    report('keepStory() was called after its request or job had ended and been left out');
  }
}

/** Lowers the level for the current scope, and for the scopes that it opens from now on. */
export function setScopeLevel(level: LevelSetting): void {
  const number = parseLevel(level);
  const scope = activeScope();
  if (number === undefined) {
    report(
      `setScopeLevel() was given ${JSON.stringify(String(level))}; use ${LEVEL_CHOICES}`,
      'setScopeLevel',
    );
  } else if (!scope) {
    report('setScopeLevel() was called outside any scope; use setLevel() for the whole process');
  } else {
    scope.level = number;
    noteScopeLevel(number);
  }
}
