/** What a handler's error says of itself. */
import { pipeline } from '@org/telemetry-logger';
import { isError, type SafeError } from '@org/telemetry-redact';

/** Whose fault an error is, where that does not depend on the answer that follows it. */
export type Fault = 'caller' | 'own';

/** An error as it was when it was thrown. Error handlers often rewrite theirs. */
export interface Thrown {
  error: unknown;
  type: string;
  copy: SafeError;
  fault: Fault | undefined;
}

/** GraphQL has no statuses. These are the codes of Apollo, Yoga and NestJS for a caller's mistake. */
const CALLER_CODE =
  /^(?:BAD_USER_INPUT|BAD_REQUEST|UNAUTHENTICATED|UNAUTHORIZED|FORBIDDEN|NOT_FOUND|GRAPHQL_(?:PARSE|VALIDATION)_FAILED|OPERATION_RESOLUTION_FAILURE|PERSISTED_QUERY_\w+)$/;

/** The codes of tRPC that stand for a 5xx status. All others stand for a 4xx. */
const TRPC_SERVER_CODE =
  /^(?:INTERNAL_SERVER_ERROR|NOT_IMPLEMENTED|BAD_GATEWAY|SERVICE_UNAVAILABLE|GATEWAY_TIMEOUT)$/;

export const thrownOf = (error: unknown, fault: Fault | undefined): Thrown => ({
  error,
  type: typeOfError(error),
  copy: pipeline.redactor.walk().error(error),
  fault: fault ?? (isCallerFault(error) ? 'caller' : undefined),
});

/**
 * The first error counts, since later ones are what error handlers make of it. But a crash takes the
 * place of a refusal, or of a value that is no error.
 */
export function outweighs(error: unknown, fault: Fault | undefined, first: Thrown): boolean {
  if (!isError(error) || !isError(first.error)) {
    return isError(error);
  }
  if (first.fault === 'caller') {
    return fault ? fault === 'own' : !(statusOf(error) < 500);
  }
  // A bare status may be an HTTP client's, which a handler rightly turns into an error of its own.
  return first.fault === undefined && statusOf(first.error) < 500 && error instanceof TypeError;
}

/** Anything can be thrown: nothing at all, or an object whose getters throw. */
function read(from: unknown, ...path: string[]): unknown {
  try {
    return path.reduce((value, key) => (value as Record<string, unknown>)?.[key], from);
  } catch {
    return undefined;
  }
}

/** A short name for any error, with few enough values to group by. */
export function typeOfError(error: unknown): string {
  const name = read(error, 'name');
  const signs = [read(error, 'code'), name === 'Error' ? read(error, 'constructor', 'name') : name];
  return signs.find((sign): sign is string => typeof sign === 'string' && sign !== '') ?? '_OTHER';
}

/** The HTTP status that it names, or `NaN`. */
export const statusOf = (error: unknown): number =>
  [
    read(error, 'isBoom') && read(error, 'output', 'statusCode'),
    read(error, 'status'),
    read(error, 'statusCode'),
  ].find((one) => typeof one === 'number') ?? Number.NaN;

/**
 * Whether it was thrown in order to answer below 500. A bare `status` is not enough: an HTTP client's
 * error has one too, which another server gave to us.
 */
export function isCallerFault(error: unknown): boolean {
  if (read(error, 'name') === 'TRPCError') {
    return !TRPC_SERVER_CODE.test(String(read(error, 'code')));
  }
  const isAnswer =
    // NestJS, Hono, http-errors, Mercurius and hapi, in that order.
    ['getStatus', 'getResponse', 'expose', 'extensions', 'isBoom'].some((key) =>
      read(error, key),
    ) ||
    // h3 1 and 2.
    read(error, 'constructor', '__h3_error__') ||
    (read(error, 'name') === 'HTTPError' && read(error, 'constructor', 'status'));
  const statuses = [read(error, 'extensions', 'http', 'status'), isAnswer && statusOf(error)];
  const code = read(error, 'extensions', 'code');
  return (
    statuses.some((status) => typeof status === 'number' && status >= 300 && status < 500) ||
    (typeof code === 'string' && CALLER_CODE.test(code))
  );
}
