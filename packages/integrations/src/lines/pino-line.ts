/** Redacts one of pino's finished lines, exports it as a record, and adds the IDs to it. */
import { hostname } from 'node:os';
import { emitForeign, levelAt, type Snapshot, snapshotOf } from '@org/telemetry-logger';
import {
  isOwn,
  isSafeFields,
  type SafeFields,
  type SafeValue,
  setField,
} from '@org/telemetry-redact';
import { redactJsonLine } from './json-line.js';
import { isCensored } from './pino-censor.js';
import { withIds } from './with-ids.js';

/** One of a logger's private properties. */
export type Read = (name: string) => unknown;

/** The fields that pino starts each line with. */
const USUAL = { level: 30, time: 0, pid: process.pid, hostname: hostname() };
const USUAL_START = /\{"level":\d+,"time":\d{1,13}(?=,)/y;
const USUAL_BASE = `,"pid":${USUAL.pid},"hostname":${JSON.stringify(USUAL.hostname)},`;
let redactedUsual: Snapshot | undefined;

/** How much of `line` is pino's usual start, if no rule hides any of that. Not parsing it saves 3 µs a line. */
function usualLength(line: string): number {
  redactedUsual = snapshotOf(USUAL, redactedUsual);
  const { level, time, pid, hostname: host } = redactedUsual.fields;
  USUAL_START.lastIndex = 0;
  return level === USUAL.level &&
    time === USUAL.time &&
    pid === USUAL.pid &&
    host === USUAL.hostname &&
    USUAL_START.test(line) &&
    line.startsWith(USUAL_BASE, USUAL_START.lastIndex)
    ? USUAL_START.lastIndex + USUAL_BASE.length
    : 0;
}

export function joinIn(given: string, [logged, , level]: unknown[], read: Read): string {
  const start = usualLength(given);
  const rest = start > 0 ? `{${given.slice(start)}` : given;
  const {
    line,
    fields: all,
    size,
  } = redactJsonLine(rest, (path, value) => isCensored(read('stringifiers'), path, value));
  const whole = line === rest ? given : start > 0 ? withStart(given.slice(0, start), line) : line;
  const printed = withIds(whole, all, start > 0 ? USUAL : undefined);

  const messageKey = read('messageKey') ?? 'msg';
  const errorKey = String(read('errorKey') ?? 'err');
  const nestedKey = read('nestedKey') as string | null | undefined;
  const category = nameIn(String(read('chindings') ?? ''));
  const fields: SafeFields = {};
  let message: SafeValue | undefined;
  let err: SafeValue | undefined;
  for (const key in all) {
    const value = all[key] as SafeValue;
    if (key === messageKey) {
      message = value;
    } else if (key === errorKey) {
      err = value;
    } else if (isOwn(all, key) && !(key === 'name' && value === category)) {
      // The app's own field of such a name comes later in the line than pino's, and so has been read.
      if (!mayBePinos(key, value) || (!nestedKey && Object.hasOwn(Object(logged), key))) {
        setField(fields, key, value);
      }
    }
  }
  const nested = nestedKey ? fields[nestedKey] : undefined;
  if (nestedKey && err === undefined && isSafeFields(nested) && errorKey in nested) {
    const { [errorKey]: inner, ...others } = nested;
    err = inner;
    fields[nestedKey] = others;
  }
  if (err !== undefined) {
    fields.err =
      isSafeFields(err) && 'aggregateErrors' in err
        ? { ...err, errors: err.aggregateErrors ?? [] }
        : err;
  }
  emitForeign({
    category: category ?? 'pino',
    level: levelAt(level as number),
    message,
    fields,
    size,
  });
  return printed;
}

/** A rule may have dropped every field of `rest`. */
const withStart = (start: string, rest: string) =>
  (rest[1] === '}' ? start.slice(0, -1) : start) + rest.slice(1);

const mayBePinos = (key: string, value: SafeValue) =>
  key === 'level' ||
  key === 'time' ||
  (key === 'pid' && value === USUAL.pid) ||
  (key === 'hostname' && value === USUAL.hostname);

/** From the bindings: a `name` in the line may be a field of this one call. */
const nameIn = (bindings: string) =>
  bindings.includes('"name":')
    ? /"name":"([^"\\]+)"/.exec(bindings.replace(/\{.*\}/s, ''))?.[1]
    : undefined;
