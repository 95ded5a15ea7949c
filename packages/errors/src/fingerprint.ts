/**
 * A fault is its root cause's type, the shape of its message, and the function that threw it. Line
 * numbers, folders and callers are left out, since they change while the fault stays the same.
 */
import { createHash } from 'node:crypto';
import type { SafeError, SafeFields } from '@org/telemetry-redact';
import { type Cause, causesOf, type ExceptionTexts, wrappedError } from './causes.js';
import type { Frame } from './frames.js';
import { messageShape } from './message-shape.js';

export const FINGERPRINT = 'error.fingerprint';
const FINGERPRINT_CHARS = 16;

type PrismaMeta = { driverAdapterError?: { cause?: { originalMessage?: unknown } } };

/** @param texts Redacted already. */
export function fingerprintOf(texts: ExceptionTexts): string {
  const { type, message, frames } = causesOf(texts).at(-1) as Cause;
  return createHash('sha256')
    .update([type.toLowerCase(), messageShape(message), throwerOf(frames)].join('\n'))
    .digest('hex')
    .slice(0, FINGERPRINT_CHARS);
}

export function fingerprintOfError(error: SafeError): string {
  const inner = wrappedError(error);
  if (inner) {
    return fingerprintOfError(inner);
  }
  const { type, message, stack, sqlState, meta } = error;
  // Prisma puts its own words in place of the driver's error, and keeps only that one's message.
  const driverMessage = (meta as PrismaMeta | undefined)?.driverAdapterError?.cause
    ?.originalMessage;
  if (typeof driverMessage === 'string') {
    return fingerprintOf({ type: 'Error', message: driverMessage });
  }
  // mysql2 gives a server's error the stack of whoever sent the query.
  const stacktrace = typeof stack === 'string' && !sqlState ? stack : undefined;
  return fingerprintOf({ type, message, stacktrace });
}

/** Of the exception that `attributes` describe, if they do. */
export function fingerprintIn(attributes: SafeFields): string | undefined {
  const [type, message, stacktrace] = [
    attributes['exception.type'],
    attributes['exception.message'],
    attributes['exception.stacktrace'],
  ].map((value) => (typeof value === 'string' ? value : undefined));
  return (type ?? message ?? stacktrace) && fingerprintOf({ type, message, stacktrace });
}

/** Nothing if a library threw: the app's frames under that are only its callers. */
function throwerOf(frames: Frame[]): string {
  const frame = frames.find(({ isBuiltIn }) => !isBuiltIn);
  if (!frame?.isApp || frame.isAwaiting) {
    return '';
  }
  // V8 names the receiver too, which depends on how the function was called.
  const name = frame.name.replace(/ \[as .*|<anonymous>/g, '').replace(/.*[. ]/, '');
  // Without its extension, and the hash that a bundler adds.
  const file = frame.file.replace(/.*[\\/]/, '').replace(/-(?=.*[A-Z\d])[\w-]{8,}\..*|[.?].*/, '');
  // A minifier's names change with every build.
  return `${name.length > 2 ? name : ''} ${file}`;
}
