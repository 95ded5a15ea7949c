/** What the app's threads and the courier tell each other. */
import type { MessagePort } from 'node:worker_threads';
import type { Signal } from './frames.js';
import type { HeaderState } from './headers/export-headers.js';

export type OtlpProtocol = 'http/protobuf' | 'http/json' | 'grpc';

export interface SignalOptions {
  protocol: OtlpProtocol;
  /** How long an item may wait for others to be sent with. */
  delayMs: number;
  maxBatchItems: number;
}

export interface DeliveryOptions {
  /** What may wait in memory for the collector. Default: 67108864. */
  queueBytes?: number | undefined;
  /** How long an exit or a flush waits for a collector that makes no progress. Default: 2000. */
  deadlineMs?: number | undefined;
  /** The most that the end of the process waits in all. Default: 10000. */
  exitMs?: number | undefined;
  /** A folder in which undelivered records and spans outlast the process. Default: none. */
  spoolDir?: string | undefined;
  /** The most that the folder may hold. Default: 268435456. */
  spoolBytes?: number | undefined;
  /** False leaves SIGTERM and SIGINT alone, at the cost of the last second's records. Default: true. */
  signals?: boolean | undefined;
}

export interface CourierOptions {
  signals: Partial<Record<Signal, SignalOptions>>;
  resource: Uint8Array;
  /** Our part of the User-Agent header. */
  product: string;
  queueBytes: number;
  deadlineMs: number;
  spool: { directory: string; maxBytes: number } | undefined;
}

export interface CourierData extends CourierOptions {
  state: SharedArrayBuffer;
  /** Only if the main thread owns the courier. */
  vitals: SharedArrayBuffer | undefined;
  /** The name of the channel on which other threads than the owner send. */
  channel: string;
  port: MessagePort;
}

export interface Announcement {
  page: SharedArrayBuffer;
  thread: number;
}

/** Where items go from now on, and whose they are. That holds for those that wait, too. */
export interface Target extends Pick<CourierOptions, 'signals' | 'resource' | 'spool'> {
  env: NodeJS.ProcessEnv;
}

/** One collection of metrics, as the body of an export request in that protocol. */
export interface MetricsRequest {
  metrics: Uint8Array;
  protocol: OtlpProtocol;
  /** The variables of the worker thread that it comes from, which may name another endpoint. */
  env?: NodeJS.ProcessEnv | undefined;
}

/** The same text for variables that name the same endpoints and credentials. Empty for none. */
export const routeOf = (env: NodeJS.ProcessEnv = {}): string =>
  Object.entries(env)
    .filter(([name, value]) => value && name.startsWith('OTEL_EXPORTER_OTLP_'))
    .map((entry) => entry.join('='))
    .sort()
    .join('\n');

export type ToCourier =
  | MetricsRequest
  | { target: Target }
  | Announcement
  /** The memory of an `AuditBatch`. */
  | { audit: SharedArrayBuffer }
  | { exited: number }
  | { flush: true }
  | { headers: HeaderState }
  /** For the items that have not been read yet. More of it may come for `waitMs`. */
  | { resource: Uint8Array; waitMs: number };

export type FromCourier =
  | { notice: string }
  /** The collector takes items again, and these were dropped meanwhile. */
  | { dropped: number }
  | { wantsHeaders: true };
