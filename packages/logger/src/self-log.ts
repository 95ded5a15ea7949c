import { createRedactor, detach } from '@org/telemetry-redact';
import {
  onConsoleFailure,
  type WriteFailureHandlers,
  writeToConsole,
} from './outputs/console-streams.js';
import { printable } from './printable.js';

/** Distinct notices after which we fall silent. */
const MAX_NOTICES = 200;
const MAX_TOPIC_CHARS = 512;

const reported = new Set<string>();
let redact = (text: string): string => createRedactor().text(text);

export function redactNoticesWith(next: (text: string) => string): void {
  redact = next;
}

/** Says on stderr what went wrong in telemetry itself: one line, once for each `topic`. */
export function report(message: string, topic = message): void {
  const key = topic.slice(0, MAX_TOPIC_CHARS);
  if (!reported.has(key) && reported.size < MAX_NOTICES) {
    reported.add(detach(key));
    notify(message);
  }
}

/** Like `report`, every time. */
export function notify(message: string): void {
  try {
    writeToConsole('stderr', Buffer.from(`[telemetry] ${printable(redact(message))}\n`));
  } catch {
    // With stderr gone there is nobody left to tell.
  }
}

export function reportFailure(what: string, error: unknown): void {
  report(`${what}: ${reasonOf(error)}`, what);
}

export function reasonOf(error: unknown): string {
  try {
    return String((error as Error | undefined)?.message ?? error);
  } catch {
    return 'unknown error';
  }
}

/** Runs telemetry's own work, whose failure must not reach the app. */
export function guarded<Result>(what: string, work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    reportFailure(what, error);
    return undefined;
  }
}

export const WRITE_FAILURE_HANDLERS: WriteFailureHandlers = {
  onLoss: (name, lines) => notify(`${lines} lines could not be written to ${name}`),
  onError: (name, error) =>
    report(`cannot write to ${name}, so its lines are dropped: ${reasonOf(error)}`, name),
};

onConsoleFailure(WRITE_FAILURE_HANDLERS);
