/** Says what happened to an exchange. The `work` package turns that into a verdict. */
import { isError } from '@org/telemetry-redact';
import {
  type Ending,
  endingAfterThrow,
  INTERRUPTED,
  type Outcome,
  statusOf,
  type Thrown,
} from '@org/telemetry-work';
import { statusMatches } from '../patterns.js';
import type { Exchange } from './exchange.js';

/** Why an exchange did not run to its end. */
export interface Breakdown {
  type: string;
  error?: unknown;
  /** The server has closed the connection, and not the client. */
  isByServer?: boolean;
}

export const RETRY_AFTER = 'http.response.header.retry-after';

const TYPES_BY_CODE: [RegExp, string][] = [
  [/TIME_?OUT|TIMEDOUT/i, 'timeout'],
  [/^(?:ENOTFOUND|EAI_|ENODATA|ESERVFAIL)/, 'dns'],
  [/^ECONNREFUSED$/, 'refused'],
  [/^(?:ECONNRESET|EPIPE|UND_ERR_SOCKET|UND_ERR_RES_CONTENT_LENGTH_MISMATCH)$/, 'reset'],
  [/^(?:ERR_TLS|ERR_SSL|EPROTO$|UNABLE_TO_|HOSTNAME_MISMATCH)|CERT/, 'tls'],
  [
    /^(?:AbortError|ABORT_ERR|UND_ERR_ABORTED|ERR_CANCELED|ERR_ABORTED|ERR_STREAM_PREMATURE_CLOSE)$/,
    'aborted',
  ],
];

const PHRASES: Record<string, string> = {
  timeout: 'timed out',
  aborted: 'was aborted',
  dns: 'failed its DNS lookup',
  refused: 'was refused a connection',
  reset: 'had its connection reset',
  tls: 'failed its TLS handshake',
};

interface ErrorLike {
  name?: unknown;
  code?: unknown;
  message?: unknown;
  cause?: unknown;
}

/** The kind of network failure that `error` reports, if it is a known one. */
export function networkFailureOf(error: unknown): string | undefined {
  const { name, code, message, cause } = (error ?? {}) as ErrorLike;
  // An abort by `AbortSignal.timeout()` says so in its cause only, and axios in its message.
  const signs = [(cause as ErrorLike | undefined)?.name, code, name].filter(
    (sign) => typeof sign === 'string',
  );
  if (code === 'ECONNABORTED' && /timeout/i.test(String(message))) {
    return 'timeout';
  }
  return TYPES_BY_CODE.find(([pattern]) => signs.some((sign) => pattern.test(sign)))?.[1];
}

/**
 * Whether the reader had what it wanted of an answer, and closed the rest: the app, of any answer that
 * it gets, or a client, of a stream. The answer then says how it went, unless `http.failure` counts aborts.
 */
export function isLetGo(exchange: Exchange, cut: Breakdown | undefined): boolean {
  const { status, isInbound, plan } = exchange;
  if (cut?.type !== 'aborted' || cut.isByServer || plan.failure?.includes('aborted')) {
    return false;
  }
  return status !== undefined && (!isInbound || !exchange.responseHeaders.get('content-length'));
}

export function outcomeOf(exchange: Exchange, breakdown: Breakdown | undefined): Outcome {
  const { route, operation, status = 0, work } = exchange;
  const answer = status >= 500 ? 'failed' : status >= 400 ? 'refused' : 'ok';
  if (work.thrown && answer === 'ok' && !breakdown) {
    work.thrown = behindSuccess(work.thrown);
  }
  const { thrown } = work;
  const answered = thrown ? endingAfterThrow(answer, thrown) : answer;
  const ending = breakdown ? endingOfBreakdown(exchange, breakdown, answered) : answered;
  const retryAfter = breakdown ? undefined : retryAfterOf(exchange);
  const name = route === undefined ? undefined : `${exchange.spanName} ${route}`;
  return {
    ending,
    error: thrown ? thrown.error : breakdown?.error,
    errorCopy: thrown?.copy,
    errorType: errorTypeOf(exchange, breakdown, ending),
    isFailure: isFailureBySetting(exchange, breakdown, ending),
    attributes: retryAfter === undefined ? undefined : { [RETRY_AFTER]: [retryAfter] },
    name: operation === undefined ? name : `${name ?? exchange.spanName} (${operation})`,
  };
}

/** Apps also throw in order to redirect, and pass their result to `next()` as if it were an error. */
function behindSuccess(thrown: Thrown): Thrown | undefined {
  const { error, fault } = thrown;
  const status = statusOf(error);
  if (fault !== 'own' && (status < 400 || !(fault || isError(error)))) {
    return undefined;
  }
  return status < 500 ? { ...thrown, fault: fault ?? 'caller' } : thrown;
}

function endingOfBreakdown(
  exchange: Exchange,
  { type, isByServer }: Breakdown,
  answered: Ending,
): Ending {
  if (type !== 'aborted') {
    return type === 'interrupted' ? type : 'failed';
  }
  if (answered === 'failed') {
    return answered;
  }
  // A client that leaves before any answer has waited in vain.
  const isUnanswered = exchange.status === undefined && !exchange.staysOpen;
  return isByServer || (exchange.isInbound && isUnanswered) ? 'aborted' : 'cancelled';
}

function errorTypeOf(exchange: Exchange, breakdown: Breakdown | undefined, ending: Ending) {
  const { status = 0, isInbound, work } = exchange;
  if (breakdown) {
    return breakdown.type;
  }
  if (status === 429 || retryAfterOf(exchange) !== undefined) {
    return 'throttled';
  }
  const isFault = ending === 'failed' || (ending === 'refused' && !isInbound);
  return isFault ? (work.thrown?.type ?? String(status)) : undefined;
}

function retryAfterOf({ status, responseHeaders }: Exchange): string | undefined {
  return status === 429 || status === 503 ? responseHeaders.get('retry-after') : undefined;
}

/** Undefined where the ending says whether it is a failure. */
function isFailureBySetting(exchange: Exchange, breakdown: Breakdown | undefined, ending: Ending) {
  const { plan, status, work } = exchange;
  const isAborted = breakdown?.type === 'aborted';
  if (!plan.failure) {
    // Giving up on a call that has no answer yet is how most apps time out.
    return (isAborted && status === undefined && !exchange.staysOpen) || undefined;
  }
  const hasError = work.thrown ? ending === 'failed' : breakdown && !isAborted;
  return (
    statusMatches(plan.failure, status) ||
    (isAborted && plan.failure.includes('aborted')) ||
    (Boolean(hasError) && plan.failure.includes('error'))
  );
}

/** What the closing record's message says between the URL and the duration. */
export function phraseOf(
  { status = 0 }: Exchange,
  breakdown: Breakdown | undefined,
  { errorType }: Outcome,
): string {
  if (!breakdown) {
    return errorType === 'throttled' ? `was throttled with ${status} in` : `responded ${status} in`;
  }
  const what =
    breakdown.type === 'interrupted' ? INTERRUPTED : (PHRASES[breakdown.type] ?? 'failed');
  return `${what}${status ? ` during its ${status} response` : ''} after`;
}
