/** What one span or record says went wrong, and the group that this belongs to. */
import { createHash } from 'node:crypto';
import {
  causesOf,
  FINGERPRINT,
  type Frame,
  fingerprintOf,
  messageShape,
} from '@org/telemetry-errors';
import {
  type Attributes,
  type ErrorDescription,
  isSpan,
  LEVELS,
  type Level,
  type OpenWork,
  type Received,
  type ReceivedRecord,
  type ReceivedSpan,
  type Value,
} from '../model.js';
import { clipped, duration } from './format.js';
import { headlineOf } from './lines.js';
import { objectsIn, textAt } from './operation.js';
import { closesCall, closesUnit, hasFailed, isError, outcomeOf, periodOf } from './unit.js';

const TOP_FRAMES = 3;
const MAX_MESSAGE_CHARS = 2_000;
const MAX_FINGERPRINT_CHARS = 64;

const PROCESS_EVENTS = new Map<string | undefined, [Report['kind'], type: string]>([
  ['process.blocked', ['warning', 'Event loop blocked']],
  ['process.heap_near_limit', ['warning', 'Heap near its limit']],
  ['process.died', ['death', 'Process died']],
]);

export interface Report extends ErrorDescription {
  /** A `status` says that some work failed, and not why. A `message` is logged with no exception. */
  kind: 'exception' | 'message' | 'status' | 'warning' | 'death';
  /** Equal for reports of one fault. */
  cause: string;
  stack: string | undefined;
  time: number;
  /** Unless it is how a span or a closing record says that its work went. */
  logged?: { call: string; level: Level };
}

const digest = (...parts: (string | undefined)[]) =>
  createHash('sha256').update(parts.join('\n')).digest('hex').slice(0, 16);

function givenCause(attributes: Attributes): string | undefined {
  const given = textAt(attributes, FINGERPRINT);
  return given && given.length > MAX_FINGERPRINT_CHARS ? digest(given) : given;
}

function frameText({ name, file, line, column }: Frame): string {
  const place = [file, line, column].filter((part) => part !== undefined).join(':');
  return name ? `${name} (${place})` : place;
}

const appFrames = (frames: Frame[]) => frames.filter(({ isApp }) => isApp).slice(0, TOP_FRAMES);

function plainReport(kind: Report['kind'], item: Received, type: string, message: string) {
  return {
    kind,
    type: clipped(type, MAX_MESSAGE_CHARS),
    message: clipped(message, MAX_MESSAGE_CHARS),
    frames: [],
    thrownAs: undefined,
    stack: undefined,
    time: periodOf(item).end,
  };
}

function exceptionIn(item: Received, attributes: Attributes, given?: string): Report | undefined {
  const [type, message, stacktrace] = ['type', 'message', 'stacktrace'].map((part) =>
    textAt(attributes, `exception.${part}`),
  );
  const texts = { type, message, stacktrace };
  const causes = (type ?? message ?? stacktrace) === undefined ? [] : causesOf(texts);
  const root = causes.at(-1);
  if (!root) {
    return undefined;
  }
  const isWrapped = causes.length > 1;
  const shown = isWrapped ? root : { type: type ?? root.type, message: message ?? root.message };
  // A library's error often has no frame of the app's, where the one that wraps it has.
  const frames = causes.map(({ frames }) => appFrames(frames)).findLast(({ length }) => length > 0);
  return {
    ...plainReport('exception', item, shown.type, shown.message),
    cause: givenCause(attributes) ?? given ?? fingerprintOf(texts),
    frames: frames?.map(frameText) ?? [],
    thrownAs: (isWrapped && clipped(headlineOf(attributes), MAX_MESSAGE_CHARS)) || undefined,
    stack: stacktrace,
  };
}

function statusOf(item: Received): Report {
  const { route, status } = outcomeOf(item);
  const type = textAt(item.attributes, 'error.type') ?? status;
  const reason = isSpan(item) ? item.statusMessage : undefined;
  return {
    ...plainReport(
      'status',
      item,
      /^\d{3}$/.test(type) ? `HTTP ${type}` : type,
      reason ? `${route}: ${reason}` : route,
    ),
    cause:
      givenCause(item.attributes) ?? digest(item.service, type, route, messageShape(reason ?? '')),
  };
}

/** The same for each record that one log call writes. */
const logCallOf = ({ service, category, attributes, message }: ReceivedRecord) =>
  digest(service, category, messageShape(textAt(attributes, 'message_template.text') ?? message));

function processReport(record: ReceivedRecord, kind: Report['kind'], type: string): Report {
  const stack = textAt(record.attributes, 'code.stacktrace');
  // It has no headline, and its first frame would be taken for one.
  const stacktrace = `Stack\n${stack?.replace(/^at /gm, '    at ') ?? ''}`;
  const frames = appFrames(causesOf({ stacktrace })[0]?.frames ?? []);
  const blockedMs = Number(record.attributes.duration_ms);
  const message = blockedMs > 0 ? duration(blockedMs) : record.message;
  return {
    ...plainReport(kind, record, type, message),
    cause: digest(record.service, type, frames[0]?.name, frames[0]?.file.replace(/.*[\\/]/, '')),
    frames: frames.map(frameText),
    stack,
  };
}

export function openWorkIn(item: Received): OpenWork[] {
  const isAboutProcess = !isSpan(item) && PROCESS_EVENTS.has(item.eventName);
  return objectsIn(isAboutProcess ? item.attributes.open : undefined).map((work) => ({
    name: clipped(textAt(work, 'name') ?? '', MAX_MESSAGE_CHARS),
    storyId: textAt(work, 'correlation_id'),
  }));
}

function spanReports(span: ReceivedSpan): Report[] {
  const events = span.events.filter(({ attributes }) =>
    Object.keys(attributes).some((key) => key.startsWith('exception.')),
  );
  const reports = events.flatMap((event) => {
    // The span's own fingerprint is that of the error which it ended with.
    const given = event === events.at(-1) ? givenCause(span.attributes) : undefined;
    const report = exceptionIn(span, event.attributes, given);
    return report ? { ...report, time: event.time || report.time } : [];
  });
  const own = reports.length === 0 && exceptionIn(span, span.attributes);
  return own ? [own] : reports.length === 0 && span.failed ? [statusOf(span)] : reports;
}

function loggedReport(record: ReceivedRecord): Report[] {
  const event = PROCESS_EVENTS.get(record.eventName);
  const report = event ? processReport(record, ...event) : exceptionIn(record, record.attributes);
  if (!report && !isError(record)) {
    return [];
  }
  const logged = { call: logCallOf(record), level: record.level };
  const cause = givenCause(record.attributes) ?? logged.call;
  return [
    {
      ...(report ?? { ...plainReport('message', record, 'Logged error', record.message), cause }),
      logged,
    },
  ];
}

function stackOf(error: Value | undefined): string {
  const [copy] = objectsIn([error ?? null]);
  const cause = copy && stackOf(copy.cause);
  return (
    (copy && textAt(copy, 'stack', 'message')?.concat(cause ? `\nCaused by: ${cause}` : '')) ?? ''
  );
}

/** With our setting `fold`, a request's records are in the field `logs` of its closing record. */
function foldedIn(closing: ReceivedRecord): ReceivedRecord[] {
  return objectsIn(closing.attributes.logs).map((line) => {
    const [error] = objectsIn([line.error ?? null]);
    const [fields] = objectsIn([line.fields ?? null]);
    return {
      ...closing,
      time: Date.parse(textAt(line, 'time') ?? '') || closing.time,
      level: LEVELS.find((level) => level === line.level) ?? 'info',
      category: textAt(line, 'category') ?? '',
      message: textAt(line, 'message') ?? '',
      eventName: undefined,
      attributes: {
        ...fields,
        'exception.type': error?.type ?? null,
        'exception.message': error?.message ?? null,
        'exception.stacktrace': stackOf(error),
      },
    };
  });
}

export function reportsOf(item: Received): Report[] {
  if (isSpan(item)) {
    return spanReports(item);
  }
  if (!closesUnit(item) && !closesCall(item)) {
    return loggedReport(item);
  }
  const own = exceptionIn(item, item.attributes) ?? (hasFailed(item) ? statusOf(item) : []);
  return [own, ...foldedIn(item).flatMap(loggedReport)].flat();
}
