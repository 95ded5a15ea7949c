/** Says what happened to an exchange. The `work` package turns that into a verdict. */
import { type Ending, INTERRUPTED, type Outcome } from '@org/telemetry-work';
import { statusMatches } from '../patterns.js';
import type { Exchange } from './exchange.js';

/** Why an exchange did not run to its end. */
export interface Breakdown {
  type: string;
  error?: unknown;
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

export function outcomeOf(exchange: Exchange, breakdown: Breakdown | undefined): Outcome {
  const { thrown, route } = exchange;
  const ending = breakdown ? endingOfBreakdown(exchange, breakdown) : endingOfAnswer(exchange);
  const retryAfter = breakdown ? undefined : retryAfterOf(exchange);
  return {
    ending,
    error: thrown ? thrown.error : breakdown?.error,
    errorCopy: thrown?.copy,
    errorType: errorTypeOf(exchange, breakdown, ending),
    isFailure: isFailureBySetting(exchange, breakdown, ending),
    attributes: retryAfter === undefined ? undefined : { [RETRY_AFTER]: [retryAfter] },
    name: route === undefined ? undefined : `${exchange.spanName} ${route}`,
  };
}

function endingOfAnswer(exchange: Exchange): Ending {
  const { status = 0 } = exchange;
  if (status >= 500 || exchange.hasFailedInside) {
    return 'failed';
  }
  if (exchange.thrown) {
    return exchange.answersByThrowing ? 'answeredByThrow' : 'recovered';
  }
  return status >= 400 ? 'refused' : 'ok';
}

function endingOfBreakdown(
  { thrown, isInbound, status = 0 }: Exchange,
  { type }: Breakdown,
): Ending {
  if (type === 'aborted' && !thrown) {
    return isInbound || status >= 400 ? 'aborted' : 'cancelled';
  }
  return type === 'interrupted' ? type : 'failed';
}

function errorTypeOf(exchange: Exchange, breakdown: Breakdown | undefined, ending: Ending) {
  const { status = 0, isInbound, thrown } = exchange;
  if (breakdown) {
    // Clients often drop the body of an error. The status then says more than the abort.
    return ending === 'aborted' && !isInbound ? String(status) : breakdown.type;
  }
  if (status === 429 || retryAfterOf(exchange) !== undefined) {
    return 'throttled';
  }
  const isError = ending === 'failed' || (ending === 'refused' && !isInbound);
  return isError ? (thrown?.type ?? String(status)) : undefined;
}

function retryAfterOf({ status, responseHeaders }: Exchange): string | undefined {
  return status === 429 || status === 503 ? responseHeaders.get('retry-after') : undefined;
}

/** Undefined unless `http.failure` or a rule says what a failure is. */
function isFailureBySetting(exchange: Exchange, breakdown: Breakdown | undefined, ending: Ending) {
  const { failure } = exchange.plan;
  const isAborted = breakdown?.type === 'aborted';
  const hasError = exchange.thrown ? ending !== 'answeredByThrow' : breakdown && !isAborted;
  return (
    failure &&
    (statusMatches(failure, exchange.status) ||
      (isAborted && failure.includes('aborted')) ||
      (Boolean(hasError) && failure.includes('error')))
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
