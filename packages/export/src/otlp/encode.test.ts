import { createTraceState } from '@opentelemetry/api';
import {
  JsonLogsSerializer,
  JsonTraceSerializer,
  ProtobufLogsSerializer,
  ProtobufTraceSerializer,
} from '@opentelemetry/otlp-transformer';
import { createRedactor } from '@org/telemetry-redact';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { FRAME_HEADER_BYTES, writeFrameHeader } from '../frames.js';
import { redactSpan } from '../redact-span.js';
import {
  encodeResource,
  encodeScope,
  encodeUid,
  NO_LIMITS,
  SEVERITIES,
  writeRecord,
  writeSpan,
} from './encode.js';
import { toJson } from './json.js';
import { ProtoWriter } from './proto-writer.js';
import { encodeRequest } from './request.js';

const RUNS = { seed: 7, numRuns: 300 };
const resource = { attributes: { 'service.name': 'shop', 'process.pid': 7 } };
const scope = { name: 'App', version: '1.0', schemaUrl: 'https://example.com/1.0' };

// No character that could start a secret: redaction is not what is compared here.
const text = fc.oneof(
  fc.string({ unit: fc.constantFrom(...'xyz é€😀'), minLength: 1 }),
  fc.nat(20_000).map((n) => 'x'.repeat(n + 1)),
);
const key = fc.string({ unit: fc.constantFrom(...'xyzé'), minLength: 1 });
const bag = (value) => fc.dictionary(key, value, { maxKeys: 3, noNullPrototype: true });
const number = fc.oneof(
  fc.integer({ min: -(2 ** 53) + 1, max: 1e12 }),
  fc.integer().map((n) => n / 7),
);
const leaf = fc.oneof(text, number, fc.boolean(), fc.constant(null));
const attributes = bag(fc.oneof(leaf, fc.array(leaf, { maxLength: 3 }), bag(leaf)));
const id = (bytes) =>
  fc
    .uint8Array({ minLength: bytes, maxLength: bytes })
    .map((array) => Buffer.from(array).toString('hex'));
const time = fc.tuple(fc.integer({ min: 1e9, max: 4e9 }), fc.nat(999_999_999));
const spanContext = fc.record({
  traceId: id(16),
  spanId: id(8),
  traceFlags: fc.nat(1),
  isRemote: fc.boolean(),
  traceState: fc.constantFrom(undefined, createTraceState('a=b')),
});

function requestOf(signal, write) {
  const writer = new ProtoWriter();
  const encodedScope = encodeScope(scope);
  writer.length = FRAME_HEADER_BYTES;
  writer.raw(encodedScope);
  const start = writer.length;
  const written = new Set();
  // Often enough for the last time to come from a stencil.
  for (let time = 0; time < 9; time++) {
    writer.length = start;
    write(writer);
    written.add(writer.buffer.toString('hex', start, writer.length));
  }
  expect(written.size).toBe(1);
  writeFrameHeader(writer.buffer, writer.length, signal, 0, encodedScope.length);
  return encodeRequest(encodeResource(resource.attributes), writer.toBuffer());
}

/** JSON without the defaults, which either side may leave out. */
const meaningOf = (bytes) =>
  JSON.parse(Buffer.from(bytes).toString(), (name, value) =>
    (value === 0 && /^(?:dropped|code)/.test(name)) || value?.length === 0 ? undefined : value,
  );

function expectSame(signal, ours, item, protobuf, json) {
  expect(ours.toString('hex')).toBe(Buffer.from(protobuf.serializeRequest([item])).toString('hex'));
  expect(meaningOf(toJson(signal, ours))).toEqual(meaningOf(json.serializeRequest([item])));
}

it("encodes a record to the bytes of upstream's serializers", () => {
  const level = fc.constantFrom(...Object.keys(SEVERITIES));
  const records = fc.record({
    level,
    message: text,
    fields: attributes,
    eventName: fc.option(key, { nil: undefined }),
  });
  fc.assert(
    fc.property(records, spanContext, time, (record, context, [seconds, nanoseconds]) => {
      const milliseconds = Math.floor(nanoseconds / 1e6);
      const ours = requestOf('logs', (writer) =>
        writeRecord(
          writer,
          { ...record, ...context, category: 'App', time: seconds * 1000 + milliseconds },
          encodeUid('uid'),
          NO_LIMITS,
        ),
      );
      const theirs = {
        resource,
        instrumentationScope: scope,
        hrTime: [seconds, milliseconds * 1e6],
        hrTimeObserved: [seconds, milliseconds * 1e6],
        severityNumber: SEVERITIES[record.level],
        severityText: record.level.toUpperCase(),
        body: record.message,
        eventName: record.eventName,
        attributes: { ...record.fields, 'log.record.uid': 'uid' },
        spanContext: context,
      };
      expectSame('logs', ours, theirs, ProtobufLogsSerializer, JsonLogsSerializer);
    }),
    RUNS,
  );
});

it("encodes a span to the bytes of upstream's serializers", () => {
  const spans = fc.record({
    name: key,
    kind: fc.nat(4),
    parentSpanContext: fc.option(spanContext, { nil: undefined }),
    startTime: time,
    endTime: time,
    attributes,
    events: fc.array(
      fc.record({ name: key, time, attributes: bag(number), droppedAttributesCount: fc.nat(2) }),
      { maxLength: 2 },
    ),
    links: fc.array(
      fc.record({
        context: spanContext,
        attributes: bag(number),
        droppedAttributesCount: fc.nat(2),
      }),
      { maxLength: 2 },
    ),
    status: fc.constantFrom({ code: 0 }, { code: 1 }, { code: 2, message: 'no' }),
    droppedAttributesCount: fc.nat(200),
    droppedEventsCount: fc.nat(1),
    droppedLinksCount: fc.nat(1),
  });
  fc.assert(
    fc.property(spans, spanContext, (parts, context) => {
      const span = { ...parts, resource, instrumentationScope: scope, spanContext: () => context };
      const ours = requestOf('traces', (writer) =>
        writeSpan(writer, redactSpan(span, createRedactor()), NO_LIMITS),
      );
      expectSame('traces', ours, span, ProtobufTraceSerializer, JsonTraceSerializer);
    }),
    RUNS,
  );
});

it('gives each record its own IDs, whichever of them it shares with the one before', () => {
  const record = { time: 1, level: 'info', category: 'a', message: 'a', fields: {} };
  for (const [trace, span] of ['12', '12', '13', '43', '12']) {
    const [traceId, spanId] = [`${trace}a`.repeat(16), `${span}f`.repeat(8)];
    const writer = new ProtoWriter();
    writeRecord(writer, { ...record, traceId, spanId }, encodeUid('uid'), NO_LIMITS);
    expect(writer.toBuffer().toString('hex')).toContain(`4a10${traceId}5208${spanId}`);
  }
});
