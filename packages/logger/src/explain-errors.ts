/** Gives a redacted error its lines of source and its fingerprint, for records and spans alike. */
import {
  FINGERPRINT,
  fingerprintIn,
  fingerprintOfError,
  isErrorCopy,
  SourceMaps,
} from '@org/telemetry-errors';
import type { SafeError, SafeFields } from '@org/telemetry-redact';
import { LEVELS } from './levels.js';
import { pipeline } from './pipeline.js';
import type { LogRecord } from './record.js';
import { report } from './self-log.js';

const STACK = 'exception.stacktrace';

// Redaction knows a frame by the line break before it.
const sourceMaps = new SourceMaps((frame) => pipeline.redactor.text(`\n${frame}`).slice(1), report);

interface Explained {
  error: SafeError;
  fingerprint: string;
}

/** A closing record and its span share one copy. */
const explained = new WeakMap<SafeError, Explained>();

export function explainError(copy: SafeError): Explained {
  let known = explained.get(copy);
  if (!known) {
    const error = sourceMaps.inError(copy);
    known = { error, fingerprint: fingerprintOfError(error) };
    explained.set(copy, known);
  }
  return known;
}

/** The frames of a stack that belongs to no error, redacted and with their lines of source. */
export const explainStack = (frames: string): string =>
  sourceMaps.inStack(pipeline.redactor.text(`\n${frames}`).slice(1));

/** The same, in place, for an error that somebody has put into `exception.*` attributes. */
export function explainException(attributes: SafeFields): void {
  if (typeof attributes[STACK] === 'string') {
    attributes[STACK] = sourceMaps.inStack(attributes[STACK]);
  }
  const fingerprint = attributes[FINGERPRINT] ?? fingerprintIn(attributes);
  if (fingerprint) {
    attributes[FINGERPRINT] = fingerprint;
  }
}

export function explainRecord(record: LogRecord): void {
  const { fields, level } = record;
  if (record.error) {
    const { error, fingerprint } = explainError(record.error);
    record.error = error;
    fields[FINGERPRINT] ??= fingerprint;
  } else if (LEVELS[level] >= LEVELS.warn || fields.error !== undefined) {
    // Other records are not searched for one, which every log call would pay for.
    for (const [key, value] of Object.entries(fields)) {
      if (isErrorCopy(value) && value.stack !== undefined) {
        const { error, fingerprint } = explainError(value);
        fields[key] = error;
        fields[FINGERPRINT] ??= fingerprint;
      }
    }
    explainException(fields);
  }
}
