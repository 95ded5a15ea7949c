/** Values that a log call gives beside their statement: `log.debug(sql, params)`. */
import { types } from 'node:util';
import { hasStatement, isBoundKey, REDACTED } from '@org/telemetry-redact';
import { pipeline } from './pipeline.js';

const PLACEHOLDER = /\$1|[ (,=][?]|[ (,=][:@$][A-Za-z]/;
const NAMED_PLACEHOLDERS = /(?<=[:@$])\w+/g;
/** Shorter than any statement with a placeholder, as most messages are. */
const MIN_STATEMENT_CHARS = 12;

const takesValues = (arg: unknown): arg is string =>
  typeof arg === 'string' &&
  arg.length >= MIN_STATEMENT_CHARS &&
  PLACEHOLDER.test(arg) &&
  hasStatement(arg);

export function isPlainObject(value: unknown): value is object {
  const isObject = typeof value === 'object' && value !== null && !types.isProxy(value);
  return isObject && Object.getPrototypeOf(value) === Object.prototype;
}

/** Hides lists, and fields that are named like `params` or like one of the placeholders. */
export function withoutBoundValues(args: unknown[]): unknown[] {
  const statement = args.length > 1 ? args.find(takesValues) : undefined;
  if (statement === undefined || !pipeline.redactor.hidesDatabaseValues) {
    return args;
  }
  const names = new Set(statement.match(NAMED_PLACEHOLDERS));
  return args.map((arg) => {
    if (!isPlainObject(arg)) {
      return !types.isProxy(arg) && Array.isArray(arg) ? REDACTED : arg;
    }
    // By descriptors, so that no getter runs here.
    const fields = Object.getOwnPropertyDescriptors(arg);
    for (const key of Object.keys(arg).filter((one) => names.has(one) || isBoundKey(one))) {
      fields[key] = { value: REDACTED, enumerable: true };
    }
    return Object.defineProperties({}, fields);
  });
}
