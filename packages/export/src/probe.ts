import { randomBytes, randomUUID } from 'node:crypto';
import type { HrTime } from '@opentelemetry/api';
import type { SafeFields } from '@org/telemetry-redact';
import { SIGNALS, type Signal } from './frames.js';
import {
  checkedHeaders,
  type ExportHeaders,
  type HeaderOptions,
  readHeadersFile,
} from './headers/export-headers.js';
import { ItemEncoder } from './item-encoder.js';
import type { ExportedRecord, SafeSpan } from './items.js';
import { encodeResource, NO_LIMITS } from './otlp/encode.js';
import { encodeRequest } from './otlp/request.js';
import type { CourierOptions, OtlpProtocol } from './protocol.js';
import { connect } from './transports/connect.js';
import { ALL_ACCEPTED, type Answer } from './transports/transport.js';

const NAME = 'telemetry doctor';

export interface ProbeResult {
  signal: Signal;
  protocol: OtlpProtocol;
  origin: string;
  correlationId: string;
  failure: string | undefined;
}

interface ProbeOptions extends Pick<CourierOptions, 'signals' | 'product'>, HeaderOptions {
  resource: SafeFields;
  /** The app's own way, which is tried first. Resolves with whether all has arrived. */
  deliver(record: ExportedRecord, span: SafeSpan): Promise<boolean>;
}

/**
 * Sends one span and one record. If they do not arrive, it sends them from here, to learn why.
 *
 * @throws If the headers cannot be had.
 */
export async function probe(options: ProbeOptions): Promise<ProbeResult[]> {
  const { signals, resource, product, headers: give, headersFile } = options;
  const headers = {
    ...(headersFile &&
      (await headersOf('otlp.headersFile', async () => readHeadersFile(headersFile)))),
    ...(give && (await headersOf('otlp.headers', async () => checkedHeaders(await give())))),
  };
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

  const record: ExportedRecord = {
    ...ids,
    time,
    level: 'info',
    category: NAME,
    message: 'A test record',
    fields: {},
  };
  const hasArrived = await options.deliver(record, span);

  async function send(signal: Signal, protocol: OtlpProtocol): Promise<ProbeResult> {
    const encoder = new ItemEncoder({ logs: NO_LIMITS, traces: NO_LIMITS });
    const frame =
      signal === 'logs' ? encoder.record(record, Infinity) : encoder.span(span, Infinity);
    const transport = connect({ signal, protocol, product });
    const answer = hasArrived
      ? ALL_ACCEPTED
      : await transport.send(encodeRequest(encodeResource(resource), frame.toBuffer()), headers);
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

function headersOf(setting: string, get: () => Promise<ExportHeaders>): Promise<ExportHeaders> {
  return get().catch((cause: Error | undefined) => {
    throw new Error(`${setting} cannot be used: ${cause?.message}`, { cause });
  });
}

function failureOf(answer: Answer): string | undefined {
  if (answer.kind === 'accepted') {
    return answer.rejected > 0 ? `it was rejected: ${answer.reason}` : undefined;
  }
  return answer.kind === 'too-large' ? 'even this is too large for it' : answer.reason;
}
