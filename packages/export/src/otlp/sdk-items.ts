/** Turns an export request back into the SDK's records and spans, which upstream's exporters take. */

import type { HrTime } from '@opentelemetry/api';
import type { Signal } from '../frames.js';
import { IS_REMOTE } from './encode.js';
import { toObject } from './json.js';

interface AnyValue {
  stringValue?: string;
  boolValue?: boolean;
  intValue?: number | string;
  doubleValue?: number;
  arrayValue?: { values: AnyValue[] };
  kvlistValue?: { values: KeyValue[] };
}

interface KeyValue {
  key: string;
  value: AnyValue;
}

/** A record, a span, an event or a link, as OTLP's JSON has it. */
interface Part {
  attributes: KeyValue[];
  traceId?: string;
  spanId?: string;
  parentSpanId?: string;
  traceState?: string;
  flags?: number;
  kind?: number;
  body?: AnyValue;
  timeUnixNano?: string;
  startTimeUnixNano?: string;
  endTimeUnixNano?: string;
  events?: Part[];
  links?: Part[];
  status?: object;
}

interface Scoped {
  scope: object;
  schemaUrl?: string;
  logRecords?: Part[];
  spans?: Part[];
}

interface WithResource {
  resource: Part;
  scopeLogs?: Scoped[];
  scopeSpans?: Scoped[];
}

export function sdkItems(signal: Signal, request: Buffer): unknown[] {
  const [group] = Object.values(toObject(signal, request) as object).flat() as [WithResource];
  // Upstream groups by the identity of these two.
  const resource = { attributes: attributesOf(group.resource.attributes) };
  return (group.scopeLogs ?? group.scopeSpans ?? []).flatMap((scoped) => {
    const instrumentationScope = { ...scoped.scope, schemaUrl: scoped.schemaUrl };
    const items = scoped.logRecords?.map(recordOf) ?? scoped.spans?.map(spanOf) ?? [];
    return items.map((item) => ({ ...item, resource, instrumentationScope }));
  });
}

function recordOf(record: Part): object {
  const time = timeOf(record.timeUnixNano);
  return {
    ...withAttributes(record),
    body: plainOf(record.body ?? {}),
    hrTime: time,
    hrTimeObserved: time,
    spanContext: record.traceId === undefined ? undefined : contextOf(record),
  };
}

function spanOf(span: Part): object {
  const context = contextOf(span);
  return {
    ...withAttributes(span),
    kind: (span.kind ?? 1) - 1,
    spanContext: () => context,
    // A span's flags say whether its parent is remote.
    parentSpanContext: span.parentSpanId ? { ...context, spanId: span.parentSpanId } : undefined,
    startTime: timeOf(span.startTimeUnixNano),
    endTime: timeOf(span.endTimeUnixNano),
    status: { code: 0, ...span.status },
    events: span.events?.map((event) => ({
      ...withAttributes(event),
      time: timeOf(event.timeUnixNano),
    })),
    links: span.links?.map((link) => ({ ...withAttributes(link), context: contextOf(link) })),
  };
}

const withAttributes = (part: Part) => ({ ...part, attributes: attributesOf(part.attributes) });

const contextOf = ({ traceId, spanId, traceState, flags = 0 }: Part) => ({
  traceId,
  spanId,
  traceFlags: flags & 0xff,
  isRemote: (flags & IS_REMOTE) !== 0,
  traceState: traceState === undefined ? undefined : { serialize: () => traceState },
});

const timeOf = (nanoseconds = '0'): HrTime => [
  Number(nanoseconds.slice(0, -9)),
  Number(nanoseconds.slice(-9)),
];

const attributesOf = (pairs: KeyValue[]): Record<string, unknown> =>
  Object.fromEntries(pairs.map(({ key, value }) => [key, plainOf(value)]));

function plainOf({ arrayValue, kvlistValue, intValue, ...simple }: AnyValue): unknown {
  if (kvlistValue) {
    return attributesOf(kvlistValue.values);
  }
  return intValue === undefined
    ? (arrayValue?.values.map(plainOf) ?? Object.values(simple)[0] ?? null)
    : Number(intValue);
}
