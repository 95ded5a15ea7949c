/**
 * A redacted value may still be a slice of one of the app's long strings, which it keeps alive whole.
 * So whatever outlives its log call is copied here first.
 */
import { types } from 'node:util';
import { CUT_MARK, detach, type SafeFields, type Secret, setField } from '@org/telemetry-redact';
import { type Fields, MAX_LIGHT_CHARS, type Scope } from '@org/telemetry-scope';
import type { Snapshot } from './ambient.js';
import { Lazy } from './lazy.js';
import { pipeline } from './pipeline.js';

const MAX_EXACT_CHARS = 4_096;
/** An idle connection keeps its last scope, so an ended one keeps this much of large values in all. */
const MAX_ENDED_CHARS = 16_384;
const VALUE_CHARS = 16;

/** Of a value that is redacted already, so that a cut cannot hide a secret from the search. */
function ownCopy<Value>(value: Value, room: { chars: number }): Value {
  room.chars -= VALUE_CHARS;
  if (typeof value === 'string') {
    const limit = Math.max(room.chars, MAX_LIGHT_CHARS);
    room.chars -= Math.min(value.length, limit);
    return detach(value.length > limit ? value.slice(0, limit) + CUT_MARK : value) as Value;
  }
  if (typeof value !== 'object' || value === null) {
    return value;
  }
  const copy = (Array.isArray(value) ? [] : {}) as SafeFields;
  for (const [key, item] of Object.entries(value)) {
    if (room.chars < 0) {
      setField(copy, key, CUT_MARK);
      break;
    }
    room.chars -= key.length;
    setField(copy, key, ownCopy(item, room));
  }
  return copy as Value;
}

/** Each field is kept, however little room the ones before it have left. */
function mapFields(fields: Fields, copy: (value: unknown, name: string) => unknown): Fields {
  return Object.fromEntries(
    Object.entries(fields).map(([name, value]) => [name, copy(value, name)]),
  );
}

/**
 * What a scope keeps of `fields` once its request or job has ended: an exact copy of a little plain
 * data, and of anything else the start of what a record would show.
 */
export function copyScopeFields(fields: Fields, scope: Scope): Fields {
  const snapshot = scope.redactedFields as Snapshot | undefined;
  if (snapshot) {
    const room = { chars: MAX_ENDED_CHARS };
    snapshot.fields = mapFields(snapshot.fields, (value) => ownCopy(value, room)) as SafeFields;
  }
  const walk = pipeline.redactor.walk();
  const room = { chars: MAX_ENDED_CHARS };
  return mapFields(fields, (value, name) => {
    try {
      if (Lazy.is(value) || typeof (value as Partial<Secret<unknown>>).reveal === 'function') {
        return value;
      }
      return sizeOfPlain(value, MAX_EXACT_CHARS) <= MAX_EXACT_CHARS
        ? structuredClone(value)
        : ownCopy(walk.field(name, value), room);
    } catch {
      return ownCopy(walk.field(name, value), room);
    }
  });
}

/** Roughly its characters. More than `room` if it does not fit, or is no plain data. */
function sizeOfPlain(value: unknown, room: number): number {
  if (typeof value !== 'object' || value === null || types.isDate(value)) {
    const isData = typeof value !== 'function' && typeof value !== 'symbol';
    return isData ? VALUE_CHARS + (typeof value === 'string' ? value.length : 0) : Infinity;
  }
  const isPlain =
    !types.isProxy(value) &&
    (Array.isArray(value)
      ? value.length < room
      : Object.getPrototypeOf(value) === Object.prototype);
  let size = isPlain ? VALUE_CHARS : Infinity;
  for (const key in isPlain ? value : {}) {
    if (size > room) {
      break;
    }
    size += key.length + sizeOfPlain((value as Fields)[key], room - size);
  }
  return size;
}
