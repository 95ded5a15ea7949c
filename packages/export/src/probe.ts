import { randomBytes, randomUUID } from 'node:crypto';
import type { HrTime } from '@opentelemetry/api';
import type { SafeFields } from '@org/telemetry-redact';
import { FRAME_HEADER_BYTES, SIGNALS, type Signal, writeFrameHeader } from './frames.js';
import type { SafeSpan } from './items.js';
import { encodeResource, encodeScope, NO_LIMITS, writeRecord, writeSpan } from './otlp/encode.js';
import { ProtoWriter } from './otlp/proto-writer.js';
import { encodeRequest } from './otlp/request.js';
import type { OtlpProtocol, ThreadData } from './protocol.js';
import { connect } from './thread/connect.js';
import type { Answer } from './thread/transport.js';

const NAME = 'telemetry doctor';

export interface ProbeResult {
  signal: Signal;
  protocol: OtlpProtocol;
  origin: string;
  correlationId: string;
  failure: string | undefined;
}

/** Sends one span and one record by the transports of the export thread, once, and from here. */
export function probe(
  signals: ThreadData['signals'],
  resource: SafeFields,
): Promise<ProbeResult[]> {
  const time = Date.now();
  const at: HrTime = [Math.floor(time / 1000), (time % 1000) * 1e6];
  const ids = {
    traceId: randomBytes(16).toString('hex'),
    spanId: randomBytes(8).toString('hex'),
    traceFlags: 1,
    correlationId: randomUUID(),
  };
  const span: SafeSpan = {
    ...ids,
    name: NAME,
    kind: 0,
    scope: { name: NAME },
    traceState: undefined,
    parentSpanId: undefined,
    isParentRemote: false,
    startTime: at,
    endTime: at,
    attributes: {},
    events: [],
    links: [],
    status: { code: 0, message: undefined },
    dropped: { attributes: 0, events: 0, links: 0 },
  };

  async function send(signal: Signal, protocol: OtlpProtocol): Promise<ProbeResult> {
    const writer = new ProtoWriter();
    const scope = encodeScope(span.scope);
    writer.length = FRAME_HEADER_BYTES;
    writer.raw(scope);
    if (signal === 'logs') {
      writeRecord(
        writer,
        { ...ids, time, level: 'info', category: NAME, message: 'A test record', fields: {} },
        Buffer.from(ids.spanId),
        NO_LIMITS,
      );
    } else {
      writeSpan(writer, span, NO_LIMITS);
    }
    writeFrameHeader(writer.buffer, writer.length, signal, 0, scope.length);
    const transport = connect(signal, protocol);
    const answer = await transport.send(encodeRequest(encodeResource(resource), writer.toBuffer()));
    return {
      signal,
      protocol,
      origin: transport.origin,
      correlationId: ids.correlationId,
      failure: failureOf(answer),
    };
  }
  return Promise.all(
    SIGNALS.flatMap((signal) => (signals[signal] ? [send(signal, signals[signal].protocol)] : [])),
  );
}

function failureOf(answer: Answer): string | undefined {
  if (answer.kind === 'accepted') {
    return answer.rejected > 0 ? `it was rejected: ${answer.reason}` : undefined;
  }
  return answer.kind === 'too-large' ? 'even this is too large for it' : answer.reason;
}
