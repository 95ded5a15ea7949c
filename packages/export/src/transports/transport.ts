import type { Signal } from '../frames.js';
import type { ExportHeaders } from '../headers/export-headers.js';
import { protoValue } from '../otlp/proto-reader.js';
import type { OtlpProtocol } from '../protocol.js';

/** The collector's answer to one request. */
export type Answer =
  /** `rejected` is the count of a partial success. */
  | { kind: 'accepted'; rejected: number; reason: string }
  | { kind: 'too-large' }
  /** The data is at fault. Other requests may well pass. */
  | { kind: 'rejected'; reason: string; topic: string }
  /** The key, the path or the server is at fault. Other requests would fare the same. */
  | { kind: 'refused'; reason: string; topic: string; afterMs?: number | undefined }
  /** `isAbsent` means that nothing listens there. */
  | { kind: 'retry'; reason: string; isAbsent: boolean; afterMs?: number | undefined };

export interface Transport {
  /** For messages: the endpoint without credentials, path or query. */
  readonly origin: string;
  /**
   * Sends one export request: in protobuf, unless it is metrics over `http/json`. `headers` win over
   * those of the variables.
   */
  send(request: Buffer, headers: ExportHeaders): Promise<Answer>;
}

/** Runs work that reads the `OTEL_*` variables, with our normalized ones in place. */
export type WithVariables = <Result>(work: () => Result) => Result;

export interface Destination {
  signal: Signal | 'metrics';
  protocol: OtlpProtocol;
  /** Our part of the User-Agent header. */
  product: string;
}

export const ALL_ACCEPTED: Answer = { kind: 'accepted', rejected: 0, reason: '' };

/** Reads a successful response, which may report a partial success. */
export function accepted(body: Buffer, isJson: boolean): Answer {
  let count: unknown;
  let message: unknown;
  try {
    if (isJson) {
      const { rejectedLogRecords, rejectedSpans, rejectedDataPoints, errorMessage } = JSON.parse(
        body.toString(),
      ).partialSuccess;
      [count, message] = [rejectedLogRecords ?? rejectedSpans ?? rejectedDataPoints, errorMessage];
    } else {
      // The responses of all signals have the same field numbers.
      [count, message] = [protoValue(body, 1, 1), protoValue(body, 1, 2)];
    }
  } catch {
    // The status has said that the items arrived, whatever the body is.
  }
  return {
    kind: 'accepted',
    rejected: Math.max(0, Number(count) || 0),
    reason: String(message ?? '').slice(0, 300),
  };
}

export const CHECK_KEY = 'check the key in OTEL_EXPORTER_OTLP_HEADERS';
export const ABSENT =
  /ECONNREFUSED|ENOTFOUND|EAI_AGAIN|EADDRNOTAVAIL|ENETUNREACH|Name resolution failed/;
