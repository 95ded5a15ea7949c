/** The one rule for what counts as a failure, whatever the kind of work. */
import { SpanKind } from '@opentelemetry/api';
import type { Level } from '@org/telemetry-logger';
import type { SafeError } from '@org/telemetry-redact';
import type { Fields } from '@org/telemetry-scope';
import { type Thrown, typeOfError } from './thrown.js';

export type Ending =
  | 'ok'
  /** The caller was at fault, as a 4xx status says, whether that was thrown or returned. */
  | 'refused'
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
  /** Its span has the error, if there is one, as an `exception` event. */
  hasException: boolean;
}

const VERDICTS: Record<Ending, Verdict> = {
  ok: { level: 'info', isFailure: false, isSpanError: false, hasException: false },
  refused: { level: 'warn', isFailure: false, isSpanError: false, hasException: true },
  cancelled: { level: 'warn', isFailure: false, isSpanError: false, hasException: false },
  aborted: { level: 'warn', isFailure: true, isSpanError: true, hasException: false },
  failed: { level: 'error', isFailure: true, isSpanError: true, hasException: true },
  abandoned: { level: 'warn', isFailure: true, isSpanError: true, hasException: false },
  interrupted: { level: 'error', isFailure: true, isSpanError: true, hasException: true },
};

/** By the semantic conventions, a refusal is an error of the client's span only. */
const REFUSED_CALL: Verdict = { ...VERDICTS.refused, isSpanError: true };

export function verdictOf({ ending, isFailure }: Outcome, spanKind: SpanKind): Verdict {
  const isCaller = spanKind === SpanKind.CLIENT || spanKind === SpanKind.PRODUCER;
  const isRefusedCall = ending === 'refused' && isCaller;
  const verdict = isRefusedCall ? REFUSED_CALL : VERDICTS[ending];
  return isFailure === undefined ? verdict : { ...verdict, isFailure };
}

/**
 * How work has ended whose handler threw, and whose framework then gave `answer`. An error that is
 * caught and answered as a success is still a failure, unless it was the caller's fault.
 */
export function endingAfterThrow(answer: Ending, { fault }: Thrown): Ending {
  if (answer !== 'ok' && answer !== 'refused') {
    return answer;
  }
  return fault === 'caller' || (answer === 'refused' && fault !== 'own') ? 'refused' : 'failed';
}

export const withThrown = (outcome: Outcome, thrown: Thrown): Outcome => ({
  ...outcome,
  ending: endingAfterThrow(outcome.ending, thrown),
  error: thrown.error,
  errorCopy: thrown.copy,
});

const isUnfinished = (ending: Ending) => ending === 'interrupted' || ending === 'abandoned';

export function errorTypeOf({ ending, error, errorType }: Outcome): string | undefined {
  if (errorType !== undefined) {
    return errorType;
  }
  return ending === 'failed' ? typeOfError(error) : isUnfinished(ending) ? ending : undefined;
}

/** For a library that reports an error, or nothing if all went well. */
export const outcomeOfError = (error: unknown): Outcome =>
  error === undefined || error === null ? { ending: 'ok' } : { ending: 'failed', error };
