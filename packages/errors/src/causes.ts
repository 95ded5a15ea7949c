/** The way from an error to its root cause, in a stack trace's text and in an error's copy. */
import { isSafeFields, type SafeError, type SafeValue } from '@org/telemetry-redact';
import { type Frame, frameOf } from './frames.js';

/** The attributes `exception.type`, `exception.message` and `exception.stacktrace`. */
export interface ExceptionTexts {
  type?: string | undefined;
  message?: string | undefined;
  stacktrace?: string | undefined;
}

export interface Cause {
  type: string;
  message: string;
  /** The innermost first. */
  frames: Frame[];
}

/** As we and the JVM, pino, and `util.inspect` print a cause. With `\s`, many empty lines would take seconds. */
const CAUSED_BY = /^(?:[Cc]aused by|[ \t]+\[cause\]): /m;
const PYTHON_START = /^Traceback \(most recent call last\):$/m;
const PYTHON_CAUSE = 'The above exception was the direct cause of the following exception:';
/** What stands before this was handled, and is not the cause. */
const PYTHON_CONTEXT = 'During handling of the above exception, another exception occurred:';
const HEADLINE = /^([\w$.]+)(?: \[\w+\])?(?::\s*(.*))?$/s;

/** The error itself first, and its root cause last. */
export function causesOf({ type, message, stacktrace = '' }: ExceptionTexts): Cause[] {
  const isPython = PYTHON_START.test(stacktrace);
  const parts = isPython
    ? (stacktrace.split(PYTHON_CONTEXT).at(-1) as string).split(PYTHON_CAUSE).reverse()
    : stacktrace.split(CAUSED_BY);
  return parts.flatMap((part, index) => {
    const lines = part.trim().split(/\r?\n/);
    const { headline, frames } = isPython ? readPython(lines) : readStack(lines);
    const [, ownType, ownMessage] = HEADLINE.exec(headline) ?? [];
    if (index > 0) {
      // Any value can be a cause, but only an error says more than the one that has it.
      const isError = frames.length > 0 || ownMessage !== undefined;
      return isError ? { type: ownType ?? 'Error', message: ownMessage ?? headline, frames } : [];
    }
    // The stack's own words first: they stay when a library or a handler rewrites the message.
    return {
      type: (ownMessage || frames.length > 0 ? ownType : undefined) ?? type ?? 'Error',
      message: ownMessage || (message ?? (ownType ? '' : headline)),
      frames,
    };
  });
}

function readStack(lines: string[]) {
  const parsed = lines.map(frameOf);
  const first = parsed.findIndex((frame) => frame !== undefined);
  return {
    headline: (first < 0 ? lines : lines.slice(0, first)).join('\n'),
    frames: parsed.filter((frame) => frame !== undefined),
  };
}

/** Its frames come first, the innermost last, each with its source under it. */
function readPython(lines: string[]) {
  const last = lines.findIndex((line) => /^\S/.test(line) && !PYTHON_START.test(line));
  return {
    headline: last < 0 ? '' : lines.slice(last).join('\n'),
    frames: lines.flatMap((line) => frameOf(line) ?? []).reverse(),
  };
}

/** Beside the standard one: GraphQL's, Sequelize's and TypeORM's names for it. */
const WRAPPED = ['cause', 'originalError', 'original', 'driverError'];

export function isErrorCopy(value: SafeValue | undefined): value is SafeError {
  return isSafeFields(value) && typeof value.type === 'string' && typeof value.message === 'string';
}

/** The error that `error` wraps. Of an `AggregateError`, the first. */
export function wrappedError(error: SafeError): SafeError | undefined {
  const first = Array.isArray(error.errors) ? error.errors[0] : undefined;
  return [...WRAPPED.map((key) => error[key]), first]
    .filter(isErrorCopy)
    .find(({ stack }) => typeof stack === 'string');
}
