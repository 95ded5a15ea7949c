/** What both ends of a gRPC call share. */
import type { Fields } from '@org/telemetry-scope';
import type { Ending, Outcome } from '@org/telemetry-work';

const CODES = `OK CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS
  PERMISSION_DENIED RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED
  INTERNAL UNAVAILABLE DATA_LOSS UNAUTHENTICATED`.split(/\s+/);
/** The server's own faults, as the conventions list them. The others are like HTTP's 4xx. */
const SERVER_FAULT = /^(?:UNKNOWN|DEADLINE_EXCEEDED|UNIMPLEMENTED|INTERNAL|UNAVAILABLE|DATA_LOSS)$/;
const ENDINGS: Record<string, Ending> = { OK: 'ok', CANCELLED: 'cancelled' };

export const nameOfCode = (code: number) => CODES[code] ?? 'UNKNOWN';

/** @param status The name of a status code. */
export const outcomeOfStatus = (status: string, error: unknown): Outcome => ({
  ending: ENDINGS[status] ?? (SERVER_FAULT.test(status) ? 'failed' : 'refused'),
  error: status === 'OK' ? undefined : (error ?? undefined),
  errorType: status === 'OK' ? undefined : status,
  // The conventions have renamed the second.
  attributes: { 'rpc.status_code': status, 'rpc.response.status_code': status },
});

/** What a stream's reader leaves behind when it stops, as `for await` does. */
export const isAbort = (error: unknown) => (error as Error | undefined)?.name === 'AbortError';

export const methodOf = (path: unknown) => String(path).replace(/^\//, '');

export const attributesOf = (path: unknown): Fields => ({
  'rpc.system.name': 'grpc',
  'rpc.method': methodOf(path),
});
