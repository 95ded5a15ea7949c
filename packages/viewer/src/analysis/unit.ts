/** A unit is a request or a job: one service's part of a trace. */
import { isSpan, type Received, type StoryRecord, type StorySpan } from '../model.js';
import { clipped, toMicroseconds } from './format.js';
import { httpStatusOf, operationOf, rpcStatusOf, shapeOf, textAt } from './operation.js';

const MAX_NAME_CHARS = 500;
const CLOSING_EVENTS = ['http.server.request', 'job', 'rpc.server.call'];
const CALL_EVENTS = ['http.client.request', 'rpc.client.call'];
/** A sampling threshold has 14 hexadecimal digits, less its trailing zeros. */
const THRESHOLD = /^[\da-f]{1,14}$/;
const IN_TRACE_STATE = /(?:^|,)[ \t]*ot=(?:[^,]*;)?th:([^;,\s]*)/;
const THRESHOLDS = 2n ** 56n;

export const startsUnit = (span: Pick<StorySpan, 'kind' | 'parentSpanId'>) =>
  span.kind === 'server' || span.kind === 'consumer' || !span.parentSpanId;

export const closesUnit = (record: StoryRecord) => CLOSING_EVENTS.includes(record.eventName ?? '');

export const closesCall = (record: StoryRecord) => CALL_EVENTS.includes(record.eventName ?? '');

export const isError = ({ level }: StoryRecord) => level === 'error' || level === 'fatal';

/** For a closing record. A server logs its caller's faults as warnings, perhaps with an error. */
export function hasFailed(record: StoryRecord): boolean {
  const { attributes } = record;
  const status = httpStatusOf(attributes);
  const isRefusal =
    /^\w+\.server\./.test(record.eventName ?? '') &&
    attributes['error.type'] !== 'aborted' &&
    (status?.startsWith('4') || (record.level === 'warn' && !status?.startsWith('5')));
  return 'error.type' in attributes && !isRefusal && attributes['job.outcome'] !== 'refused';
}

/** When it began and ended. Of records, only one that closes some work has a length. */
export function periodOf(item: Received): { start: number; end: number } {
  if (isSpan(item)) {
    return { start: item.start, end: item.start + item.durationMs };
  }
  const given = closesUnit(item) || closesCall(item) ? Number(item.attributes.duration_ms) : 0;
  return { start: item.time - (given > 0 && given < item.time ? given : 0), end: item.time };
}

/** The sampling weight: how many items this one stands for. A record has its threshold in a field. */
function weightOf(item: Received): number {
  const given = isSpan(item)
    ? IN_TRACE_STATE.exec(item.traceState ?? '')?.[1]
    : textAt(item.attributes, 'sampling.threshold');
  const threshold = given && THRESHOLD.test(given) ? BigInt(`0x${given.padEnd(14, '0')}`) : 0n;
  const rate = Number(item.attributes.sample_rate);
  const share = rate > 1 / Number(THRESHOLDS) && rate < 1 ? rate : 1;
  return Number(THRESHOLDS) / Number(THRESHOLDS - threshold) / share;
}

/** The same for a span and for the record that closes it. `route` is `name` without its IDs. */
export function outcomeOf(item: Received) {
  const { attributes } = item;
  const own = textAt(attributes, 'job.name') ?? (isSpan(item) ? item.name : item.message);
  const operation = 'job.name' in attributes ? undefined : operationOf(attributes, own);
  const name = operation?.text ?? own;
  const route = operation && !('http.route' in attributes) ? shapeOf(operation) : name;
  const failed = isSpan(item) ? item.failed : hasFailed(item);
  const status =
    httpStatusOf(attributes) ??
    rpcStatusOf(attributes) ??
    textAt(attributes, 'job.outcome', 'error.type') ??
    (failed ? 'error' : 'ok');
  return {
    name: clipped(name, MAX_NAME_CHARS),
    route: clipped(route, MAX_NAME_CHARS),
    status: clipped(status, MAX_NAME_CHARS),
    failed,
  };
}

/** From its span; or from its closing record, which is all there is of an unsampled one. */
export function unitOf(item: Received) {
  if (!item.traceId || !item.spanId || !(isSpan(item) ? startsUnit(item) : closesUnit(item))) {
    return undefined;
  }
  const { start, end } = periodOf(item);
  return {
    ...outcomeOf(item),
    spanId: item.spanId,
    start,
    durationMs: isSpan(item) ? item.durationMs : toMicroseconds(end - start),
    weight: weightOf(item),
  };
}
