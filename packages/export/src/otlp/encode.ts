/**
 * Records and spans as OTLP protobuf, one at a time. Upstream's serializers take whole batches,
 * which would have to wait on the heap, out of the export thread's reach. A test holds this
 * encoder to upstream's output.
 */
import { SpanKind } from '@opentelemetry/api';
import {
  errorProperties,
  errorText,
  isOwn,
  type SafeError,
  type SafeFields,
  type SafeValue,
  Stencils,
  spareName,
} from '@org/telemetry-redact';
import { SCHEMA_URL_FIELD } from '../frames.js';
import type { ExportedRecord, InstrumentationScope, SafeSpan } from '../items.js';
import {
  attributeFormat,
  attributeWriter,
  writeAttribute,
  writeAttributes,
  writeValue,
} from './attributes.js';
import { ProtoWriter } from './proto-writer.js';

/** The `OTEL_*_LIMIT` variables. They apply after redaction, so that they cut no secret in two. */
export interface AttributeLimits {
  valueChars: number;
  count: number;
}

export const NO_LIMITS: AttributeLimits = { valueChars: Infinity, count: Infinity };

export const SEVERITIES = { trace: 1, debug: 5, info: 9, warn: 13, error: 17, fatal: 21 };

function severityOf(level: string, number: number): Uint8Array {
  const writer = new ProtoWriter(0);
  writer.integer(2, number);
  writer.string(3, level.toUpperCase());
  return writer.cut(0);
}

const SEVERITY_BYTES = Object.fromEntries(
  Object.entries(SEVERITIES).map(([level, number]) => [level, severityOf(level, number)]),
) as Record<keyof typeof SEVERITIES, Uint8Array>;

/** Attributes that a record sets itself. A field with such a name gets an underscore in front. */
const isReserved = (key: string) =>
  key === 'correlation_id' || key === 'message_template.text' || key === 'log.record.uid';
const HAS_IS_REMOTE = 0x100;
export const IS_REMOTE = 0x200;

const recordStencils = new Stencils(attributeFormat(6, (key) => key !== '' && !isReserved(key)));
const spanStencils = new Stencils(
  attributeFormat(9, (key) => key !== '' && key !== 'correlation_id'),
);
const writeTemplate = attributeWriter(6, 'message_template.text');
const writeRecordCorrelation = attributeWriter(6, 'correlation_id');
const writeSpanCorrelation = attributeWriter(9, 'correlation_id');

/** The encoded `log.record.uid` attribute. Its last bytes are the characters of `uid`. */
export function encodeUid(uid: string): Uint8Array {
  const writer = new ProtoWriter(0);
  writeAttribute(writer, 6, 'log.record.uid', uid);
  return writer.cut(0);
}

export function exceptionAttributes(error: SafeError): SafeFields {
  const { code, ...properties } = errorProperties(error);
  return {
    'exception.type': error.type,
    'exception.message': error.message,
    'exception.stacktrace': errorText(error),
    ...(code !== undefined && { 'exception.code': code }),
    ...(Object.keys(properties).length > 0 && { 'exception.properties': properties }),
  };
}

/** The error's attributes come first, so that a limit on the count keeps them. */
export function attributesOf({ fields, error }: ExportedRecord): SafeFields {
  const own = error && exceptionAttributes(error);
  return own ? { ...own, ...fields, ...own } : fields;
}

function writeCount(writer: ProtoWriter, field: number, count: number): void {
  if (count > 0) {
    writer.integer(field, count);
  }
}

/** The contents of a `LogRecord`. @param uid From `encodeUid`. */
export function writeRecord(
  writer: ProtoWriter,
  record: ExportedRecord,
  uid: Uint8Array,
  limits: AttributeLimits,
): void {
  const seconds = Math.floor(record.time / 1000);
  const nanoseconds = Math.round((record.time - seconds * 1000) * 1000) * 1000;
  writer.time(1, seconds, nanoseconds);
  const { level, severityNumber } = record;
  writer.raw(
    severityNumber === undefined ? SEVERITY_BYTES[level] : severityOf(level, severityNumber),
  );
  writeValue(writer, 5, record.body ?? record.message, Infinity);

  const fields = attributesOf(record);
  const isUnlimited = limits.count === Infinity && limits.valueChars === Infinity;
  const leftOut =
    isUnlimited && recordStencils.write(writer, record.category, fields)
      ? 0
      : writeFields(writer, fields, record, limits);
  if (record.template !== undefined) {
    writeTemplate(writer, record.template);
  }
  if (record.correlationId !== undefined) {
    writeRecordCorrelation(writer, record.correlationId);
  }
  writer.raw(uid);
  writeCount(writer, 7, (record.droppedAttributes ?? 0) + leftOut);

  if (record.traceFlags) {
    writer.fixed32(8, record.traceFlags);
  }
  if (record.traceId !== undefined && record.spanId !== undefined) {
    writer.hex(9, record.traceId);
    writer.hex(10, record.spanId);
  }
  writer.time(11, seconds, nanoseconds);
  if (record.eventName !== undefined) {
    writer.string(12, record.eventName);
  }
}

/** Returns how many it has left out. */
function writeFields(
  writer: ProtoWriter,
  fields: SafeFields,
  { correlationId }: ExportedRecord,
  limits: AttributeLimits,
): number {
  let count = 0;
  let leftOut = 0;
  for (const key in fields) {
    if (!isOwn(fields, key)) {
      continue;
    }
    if (key === '' || count++ >= limits.count) {
      leftOut++;
      continue;
    }
    const value = fields[key] as SafeValue;
    if (!isReserved(key) || (key === 'correlation_id' && correlationId === undefined)) {
      writeAttribute(writer, 6, key, value, limits.valueChars);
    } else if (value !== correlationId) {
      writeAttribute(writer, 6, spareName(fields, key), value, limits.valueChars);
    }
  }
  return leftOut;
}

const flagsOf = (traceFlags: number, isRemote: boolean | undefined) =>
  (traceFlags & 0xff) | HAS_IS_REMOTE | (isRemote ? IS_REMOTE : 0);

/** The contents of a `Span`. */
export function writeSpan(
  writer: ProtoWriter,
  span: SafeSpan,
  { valueChars }: AttributeLimits,
): void {
  writer.hex(1, span.traceId);
  writer.hex(2, span.spanId);
  if (span.traceState) {
    writer.string(3, span.traceState);
  }
  if (span.parentSpanId) {
    writer.hex(4, span.parentSpanId);
  }
  writer.string(5, span.name);
  writer.integer(6, span.kind + 1);
  writer.time(7, span.startTime[0], span.startTime[1]);
  writer.time(8, span.endTime[0], span.endTime[1]);
  const { attributes, correlationId } = span;
  // A stencil for each of 120 routes cost 10 µs a request: they fall out of the processor's cache.
  const source = span.kind === SpanKind.SERVER ? '' : span.name;
  const isStenciled = valueChars === Infinity && spanStencils.write(writer, source, attributes);
  const nameless = isStenciled ? 0 : writeAttributes(writer, 9, attributes, valueChars);
  if (
    correlationId !== undefined &&
    (isStenciled || !Object.hasOwn(attributes, 'correlation_id'))
  ) {
    writeSpanCorrelation(writer, correlationId);
  }
  writeCount(writer, 10, span.dropped.attributes + nameless);

  for (const event of span.events) {
    const start = writer.open(11);
    writer.time(1, event.time[0], event.time[1]);
    writer.string(2, event.name);
    const leftOut = writeAttributes(writer, 3, event.attributes, valueChars);
    writeCount(writer, 4, (event.droppedAttributes ?? 0) + leftOut);
    writer.close(start);
  }
  writeCount(writer, 12, span.dropped.events);

  for (const link of span.links) {
    const start = writer.open(13);
    writer.hex(1, link.traceId);
    writer.hex(2, link.spanId);
    if (link.traceState) {
      writer.string(3, link.traceState);
    }
    const leftOut = writeAttributes(writer, 4, link.attributes, valueChars);
    writeCount(writer, 5, (link.droppedAttributes ?? 0) + leftOut);
    writer.fixed32(6, flagsOf(link.traceFlags, link.isRemote));
    writer.close(start);
  }
  writeCount(writer, 14, span.dropped.links);

  const status = writer.open(15);
  if (span.status.message) {
    writer.string(2, span.status.message);
  }
  writeCount(writer, 3, span.status.code);
  writer.close(status);
  writer.fixed32(16, flagsOf(span.traceFlags, span.isParentRemote));
}

/** The contents of an `InstrumentationScope`, as a frame has them. */
export function encodeScope({ name, version, schemaUrl }: InstrumentationScope): Buffer {
  const writer = new ProtoWriter();
  writer.string(1, String(name).slice(0, 1024));
  if (version) {
    writer.string(2, String(version).slice(0, 256));
  }
  if (schemaUrl) {
    writer.string(SCHEMA_URL_FIELD, String(schemaUrl).slice(0, 1024));
  }
  return writer.toBuffer();
}

/** The contents of a `Resource`. */
export function encodeResource(attributes: SafeFields): Buffer {
  const writer = new ProtoWriter();
  writeCount(writer, 2, writeAttributes(writer, 1, attributes));
  return writer.toBuffer();
}
