import { inspect, types } from 'node:util';
import { isError } from '@org/telemetry-redact';

/**
 * A query's value as a record would hold it: a date as text, a map as an object. Patterns stay.
 * @throws TypeError for an object with nothing to compare, which would match any object.
 */
export function loggedForm(value: unknown): unknown {
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value))) {
    return String(value);
  }
  if (typeof value !== 'object' || value === null || types.isRegExp(value)) {
    return value;
  }
  if (types.isDate(value)) {
    return value.toJSON() ?? 'Invalid Date';
  }
  if (Array.isArray(value) || types.isSet(value)) {
    return Array.from(value, loggedForm);
  }
  if (types.isMap(value)) {
    const isNamed = [...value.keys()].every((key) => ['string', 'number'].includes(typeof key));
    return loggedForm(isNamed ? Object.fromEntries(value as Map<string, unknown>) : [...value]);
  }
  if (isError(value)) {
    return { message: value.message };
  }
  if (ArrayBuffer.isView(value)) {
    return `[${value.constructor.name}: ${value.byteLength} bytes]`;
  }
  const { toJSON } = value as { toJSON?: unknown };
  const form: unknown = typeof toJSON === 'function' ? toJSON.call(value) : value;
  if (form !== value) {
    return loggedForm(form);
  }
  const entries = Object.entries(value);
  if (entries.length === 0 && (value.constructor?.name ?? 'Object') !== 'Object') {
    throw new TypeError(`a query cannot compare ${inspect(value)}; give the value as it is logged`);
  }
  return Object.fromEntries(entries.map(([key, item]) => [key, loggedForm(item)]));
}
