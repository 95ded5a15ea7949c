/** The one rule for what counts as a failure, whatever the kind of work. */
import type { Level } from '@org/telemetry-logger';
import type { SafeError } from '@org/telemetry-redact';
import type { Fields } from '@org/telemetry-scope';

export type Ending =
  | 'ok'
  /** The answer says that the caller was at fault, as a 4xx status does. */
  | 'refused'
  /** The handler threw in order to answer, as NestJS does for a 404. */
  | 'answeredByThrow'
  /** The handler threw, and an error handler then gave an answer below 500. */
  | 'recovered'
  /** The caller gave up on purpose. */
  | 'cancelled'
  /** It was cut off, as a request is when its client's connection closes. */
  | 'aborted'
  | 'failed'
  /** It never ended, and the app has let go of it. */
  | 'abandoned'
  /** The process ended first. */
  | 'interrupted';

/** What happened to a piece of work, as told by whoever started it. */
export interface Outcome {
  ending: Ending;
  /** Anything that was thrown or reported. */
  error?: unknown;
  /** Its redacted copy, if that was made earlier. */
  errorCopy?: SafeError | undefined;
  /** `error.type`. Default: the code or the class of the error that it failed with. */
  errorType?: string | undefined;
  /** Set where the user's settings say what a failure is. */
  isFailure?: boolean | undefined;
  /** Attributes that are known only now. They are not redacted yet. */
  attributes?: Fields | undefined;
  /** The span's name, if that is known only now. */
  name?: string | undefined;
}

export interface Verdict {
  /** Of the closing record. */
  level: Level;
  /** It is always logged and kept, and its held records are replayed. */
  isFailure: boolean;
  /** Its span has the status `ERROR` and an `error.type`. */
  isSpanError: boolean;
  /** Its span has the error as an `exception` event. */
  hasException: boolean;
}

const VERDICTS: Record<Ending, Verdict> = {
  ok: { level: 'info', isFailure: false, isSpanError: false, hasException: false },
  refused: { level: 'warn', isFailure: false, isSpanError: false, hasException: false },
  answeredByThrow: { level: 'warn', isFailure: false, isSpanError: false, hasException: true },
  recovered: { level: 'warn', isFailure: true, isSpanError: false, hasException: true },
  cancelled: { level: 'warn', isFailure: true, isSpanError: false, hasException: false },
  aborted: { level: 'warn', isFailure: true, isSpanError: true, hasException: false },
  failed: { level: 'error', isFailure: true, isSpanError: true, hasException: true },
  abandoned: { level: 'warn', isFailure: true, isSpanError: true, hasException: false },
  interrupted: { level: 'error', isFailure: true, isSpanError: true, hasException: true },
};

/** By the semantic conventions, a refusal is an error of the client's span only. */
const REFUSED_CALL: Verdict = { ...VERDICTS.refused, isSpanError: true, hasException: true };

/** @param isCall True for the client's side, and false for a request or a job. */
export function verdictOf({ ending, isFailure }: Outcome, isCall: boolean): Verdict {
  const verdict = isCall && ending === 'refused' ? REFUSED_CALL : VERDICTS[ending];
  return isFailure === undefined ? verdict : { ...verdict, isFailure };
}

export const isUnfinished = (ending: Ending) => ending === 'interrupted' || ending === 'abandoned';

export function errorTypeOf({ ending, error, errorType }: Outcome): string | undefined {
  if (errorType !== undefined) {
    return errorType;
  }
  return ending === 'failed' ? typeOfError(error) : isUnfinished(ending) ? ending : undefined;
}

/** A short name for any error, with few enough values to group by. */
export function typeOfError(error: unknown): string {
  const read = (from: unknown, key: string) => {
    try {
      return (from as Record<string, unknown>)[key];
    } catch {
      // Anything can be thrown: nothing at all, or an object whose getters throw.
      return undefined;
    }
  };
  const name = read(error, 'name');
  const className = name === 'Error' ? read(read(error, 'constructor'), 'name') : name;
  const signs = [read(error, 'code'), className];
  return signs.find((sign): sign is string => typeof sign === 'string' && sign !== '') ?? '_OTHER';
}

/** For a library that reports an error, or nothing if all went well. */
export const outcomeOfError = (error: unknown): Outcome =>
  error === undefined || error === null ? { ending: 'ok' } : { ending: 'failed', error };
