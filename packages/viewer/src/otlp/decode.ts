/** Export requests of any SDK, as protobuf or JSON, to the viewer's own form. Trusts nothing. */
import { toMicroseconds } from '../analysis/format.js';
import {
  type Attributes,
  type Batch,
  type Item,
  LEVELS,
  type Level,
  type ReceivedRecord,
  type ReceivedSpan,
  type Value,
} from '../model.js';
import { parseProtobuf } from './schema.js';

const MAX_VALUE_DEPTH = 64;
/** The last millisecond that a `Date` can show. */
const MAX_TIME_MS = 8.64e15;
export const KINDS = ['internal', 'internal', 'server', 'client', 'producer', 'consumer'] as const;

type Message = Record<string, unknown>;

function message(value: unknown, what: string): Message {
  if (value !== undefined && (typeof value !== 'object' || Array.isArray(value))) {
    throw new Error(`${what} is not an object`);
  }
  return (value ?? {}) as Message;
}

function list(parent: Message, key: string): Message[] {
  const items = parent[key] ?? [];
  if (!Array.isArray(items)) {
    throw new Error(`${key} is not a list`);
  }
  return items.map((item) => message(item, `an item of ${key}`));
}

const text = (value: unknown) => (typeof value === 'string' && value !== '' ? value : undefined);

function id(value: unknown, digits: number): string | undefined {
  const hex =
    value instanceof Uint8Array
      ? Buffer.from(value).toString('hex')
      : String(value ?? '').toLowerCase();
  if (/^0*$/.test(hex)) {
    return undefined;
  }
  if (hex.length !== digits || !/^[\da-f]+$/.test(hex)) {
    throw new Error(`an ID is not ${digits} hexadecimal digits`);
  }
  return hex;
}

function milliseconds(nanoseconds: unknown): number {
  const value = Number(nanoseconds ?? 0) / 1e6;
  if (!(value >= 0 && value <= MAX_TIME_MS)) {
    throw new Error('a time is not a number of nanoseconds');
  }
  return value;
}

function valueOfAny(given: unknown, depth = 0): Value {
  const any = message(given, 'a value');
  if (depth > MAX_VALUE_DEPTH) {
    throw new Error('a value is nested too deeply');
  }
  if (any.arrayValue !== undefined) {
    return list(message(any.arrayValue, 'arrayValue'), 'values').map((item) =>
      valueOfAny(item, depth + 1),
    );
  }
  if (any.kvlistValue !== undefined) {
    return attributesOf(message(any.kvlistValue, 'kvlistValue'), 'values', depth + 1);
  }
  const number = any.intValue ?? any.doubleValue;
  if (number !== undefined) {
    const isExact =
      any.intValue === undefined
        ? Number.isFinite(Number(number))
        : Number.isSafeInteger(Number(number));
    return isExact ? Number(number) : String(number);
  }
  if (any.bytesValue instanceof Uint8Array) {
    return Buffer.from(any.bytesValue).toString('base64');
  }
  const plain = any.stringValue ?? any.boolValue ?? any.bytesValue;
  return typeof plain === 'string' || typeof plain === 'boolean' ? plain : null;
}

function attributesOf(parent: Message, key = 'attributes', depth = 0): Attributes {
  return Object.fromEntries(
    list(parent, key).map((pair) => [text(pair.key) ?? '', valueOfAny(pair.value, depth)]),
  );
}

function levelOf({ severityNumber, severityText }: Message): Level {
  const name = (
    typeof severityNumber === 'string' ? severityNumber : (text(severityText) ?? '')
  ).toLowerCase();
  const byNumber = LEVELS[Math.ceil(Number(severityNumber) / 4) - 1];
  return byNumber ?? LEVELS.find((level) => name.includes(level)) ?? 'info';
}

function recordOf(item: Message, common: Item): ReceivedRecord {
  const body = valueOfAny(item.body) ?? '';
  return {
    ...common,
    time: milliseconds(item.timeUnixNano) || milliseconds(item.observedTimeUnixNano) || Date.now(),
    level: levelOf(item),
    message: typeof body === 'string' ? body : JSON.stringify(body),
    eventName: text(item.eventName),
    traceId: id(item.traceId, 32),
    spanId: id(item.spanId, 16),
  };
}

function spanOf(item: Message, common: Item): ReceivedSpan {
  const [traceId, spanId] = [id(item.traceId, 32), id(item.spanId, 16)];
  if (!traceId || !spanId) {
    throw new Error('a span has no trace ID or no span ID');
  }
  const status = message(item.status, 'status');
  const start = milliseconds(item.startTimeUnixNano);
  const traceState = text(item.traceState);
  return {
    ...common,
    name: text(item.name) ?? '',
    kind:
      KINDS[Number(item.kind)] ??
      KINDS.find((kind) => String(item.kind).toLowerCase().endsWith(kind)) ??
      'internal',
    traceId,
    spanId,
    parentSpanId: id(item.parentSpanId, 16),
    start,
    durationMs: Math.max(0, toMicroseconds(milliseconds(item.endTimeUnixNano) - start)),
    failed: status.code === 2 || status.code === 'STATUS_CODE_ERROR',
    statusMessage: text(status.message),
    events: list(item, 'events').map((event) => ({
      name: text(event.name) ?? '',
      time: milliseconds(event.timeUnixNano),
      attributes: attributesOf(event),
    })),
    ...(traceState && { traceState }),
  };
}

/** @throws If any part of it is malformed. */
export function decodeRequest(signal: 'logs' | 'traces', body: Buffer, isJson: boolean): Batch {
  const request = message(
    isJson ? JSON.parse(body.toString()) : parseProtobuf(signal, body),
    'the request',
  );
  const plural = signal === 'logs' ? 'Logs' : 'Spans';
  const batch: Batch = { records: [], spans: [] };
  for (const group of list(request, `resource${plural}`)) {
    const resource = attributesOf(message(group.resource, 'resource'));
    const service = text(resource['service.name']) ?? 'unknown_service';
    for (const scoped of list(group, `scope${plural}`)) {
      const category = text(message(scoped.scope, 'scope').name) ?? '';
      for (const item of list(scoped, signal === 'logs' ? 'logRecords' : 'spans')) {
        const attributes = attributesOf(item);
        const correlationId = text(attributes.correlation_id);
        const common = { service, resource, category, attributes, correlationId };
        if (signal === 'logs') {
          batch.records.push(recordOf(item, common));
        } else {
          batch.spans.push(spanOf(item, common));
        }
      }
    }
  }
  return batch;
}
