/** The record of one call of the console, or of a logger that takes the same arguments. */
import { formatWithOptions, stripVTControlCharacters } from 'node:util';
import { categoryNamed, emit, type Level, takeErrorField } from '@org/telemetry-logger';
import {
  isError,
  REDACTED,
  type SafeError,
  type SafeFields,
  type Walk,
} from '@org/telemetry-redact';
import { activeContext } from '@org/telemetry-scope';
import { activeExchange } from '../spans/active-exchange.js';
import { asPrinted, nameOf, PRINTED_DEPTH } from './as-printed.js';

const MAX_DIR_DEPTH = 16;

const format = (values: unknown[]) =>
  formatWithOptions({ depth: null, breakLength: Infinity, compact: true }, ...values);

const headlineOf = ({ type, message }: SafeError) => `${type}: ${message}`;
const copyOf = (value: unknown, walk: Walk) =>
  typeof value === 'object' ? walk.value(value) : value;

/** For a call that prints nothing itself. */
export function recordInPlace(level: Level, values: unknown[]): void {
  emit(categoryNamed('console'), level, activeContext(), ({ record }, walk) => {
    const { error, shown } = copiesOf(values, values, walk);
    record.error = error;
    record.message = walk.text(format(shown));
  });
}

/**
 * For a call that has printed `text`. That is the message, unless the arguments hold a secret or an
 * error: then it is made again from their redacted copies.
 */
export function recordPrinted(
  level: Level,
  method: string,
  args: unknown[],
  text: string | undefined,
): void {
  emit(categoryNamed('console'), level, activeContext(), (draft, walk) => {
    const { error, shown } = copiesOf(printedParts(method, args), args, walk);
    // In a drawn table, keys and values have been parted.
    const isAsPrinted = text !== undefined && !error && !walk.changed && method !== 'table';
    draft.isForeign = true;
    draft.record.error = error;
    const message = stripVTControlCharacters(isAsPrinted ? text : format(shown));
    draft.record.message = walk.text(withPathRedacted(message, walk));
  });
}

/** Frameworks print the URL of a request that has failed. Only its route tells a token in the path. */
function withPathRedacted(message: string, walk: Walk): string {
  const { path, route } = activeExchange() ?? {};
  if (route === undefined || path === undefined || path === route || !message.includes(path)) {
    return message;
  }
  const shown: SafeFields = {};
  walk.url({ origin: '', path, query: undefined }, route, false, shown);
  return message.replaceAll(path, () => String(shown['url.path'] ?? REDACTED));
}

/** For a line that another logger has printed. Its plain objects become fields too, beside `own`. */
export function recordArguments(
  category: string,
  level: Level,
  args: unknown[],
  own: object,
): void {
  emit(categoryNamed(category), level, activeContext(), (draft, walk) => {
    const values = printedParts('log', args);
    const objects = values.filter(
      (value, index) => typeof value === 'object' && isPlain(args[index]),
    );
    const fields = walk.fields(Object.assign({}, asPrinted(own), ...objects));
    const { error, shown } = copiesOf(values, args, walk);
    draft.isForeign = true;
    draft.record.fields = { ...draft.record.fields, ...fields };
    draft.record.error = error;
    draft.record.message = walk.text(stripVTControlCharacters(format(shown)));
    takeErrorField(draft.record);
  });
}

const isPlain = (value: unknown) =>
  value !== null && Object.getPrototypeOf(value) === Object.prototype;

/** The first error among `args`, and the redacted `values`, with its headline in its place. */
function copiesOf(values: unknown[], args: unknown[], walk: Walk) {
  const place = args.slice(0, values.length).findIndex(isError);
  const error = place < 0 ? undefined : walk.error(values[place]);
  const shown = values.map((value, index) =>
    error && index === place ? headlineOf(error) : copyOf(value, walk),
  );
  return { error, shown };
}

function printedParts(method: string, args: unknown[]): unknown[] {
  const [first, options] = args;
  if (method === 'dir') {
    const { depth = PRINTED_DEPTH } = (options ?? {}) as { depth?: number | null };
    return [asPrinted(first, Math.min(depth ?? MAX_DIR_DEPTH, MAX_DIR_DEPTH))];
  }
  if (method === 'table') {
    const rows = asPrinted(first);
    return [Array.isArray(options) ? withColumns(rows, options) : rows];
  }
  // With these, an object has had a say in what was printed of it.
  const specifiers =
    typeof first === 'string' ? (first.replaceAll('%%', '').match(/%[sdifjoOc]/g) ?? []) : [];
  return args.map((value, index) => {
    const own = { '%s': 'toString', '%j': 'toJSON' }[specifiers[index - 1] as string];
    const copy = asPrinted(value);
    const isCopied = own && typeof copy === 'object' && copy !== value && !isError(value);
    return isCopied && Reflect.get(value as object, own) !== Reflect.get({}, own)
      ? nameOf(value as object)
      : copy;
  });
}

function withColumns(rows: unknown, columns: unknown[]): unknown {
  const pick = (row: unknown) =>
    Object.fromEntries(Object.entries(Object(row)).filter(([key]) => columns.includes(key)));
  if (typeof rows !== 'object' || rows === null || rows instanceof Map) {
    return rows;
  }
  return Array.isArray(rows)
    ? rows.map(pick)
    : Object.fromEntries(Object.entries(rows).map(([key, row]) => [key, pick(row)]));
}
