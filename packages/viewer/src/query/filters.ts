/** The filters of every list, read from a query string and checked. */
import { HttpError } from '../http-error.js';
import { LEVELS } from '../model.js';

const DEFAULT_ROWS = 200;
export const MAX_ROWS = 5_000;
const UNITS_MS = { ms: 1, s: 1_000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const SORTS = ['newest', 'oldest', 'slowest', 'fastest'] as const;

export type Filters = ReturnType<typeof filtersOf>;

function lengthOf(text: string): number | undefined {
  const [, number, unit = 'ms'] = /^(\d*\.?\d+) ?(ms|s|m|h|d)?$/.exec(text) ?? [];
  return number ? Number(number) * UNITS_MS[unit as keyof typeof UNITS_MS] : undefined;
}

/** A day, a time of day, or both, in the viewer's own time zone. */
const LOCAL_TIME =
  /^(?<day>\d{4}-\d\d?-\d\d?|today|yesterday)?[t ]*(?:(?<hour>\d\d?)(?=:| ?[ap]m)(?::(?<minute>[0-5]\d))?(?::(?<second>[0-5]\d))? ?(?<half>[ap]m)?)?$/;

function midnightOf(day: string): Date | undefined {
  const date = new Date();
  if (/^\d/.test(day)) {
    const [year = 0, month = 0, dayOfMonth] = day.split('-').map(Number);
    date.setFullYear(year, month - 1, dayOfMonth);
    if (date.getMonth() !== month - 1) {
      return undefined;
    }
  } else if (day === 'yesterday') {
    date.setDate(date.getDate() - 1);
  }
  date.setHours(0, 0, 0, 0);
  return date;
}

/** @param isEnd Gives the last moment of the day, minute or second that is named, and not its first. */
function timeOf(text: string, isEnd: boolean): number | undefined {
  const local = LOCAL_TIME.exec(text.toLowerCase())?.groups;
  if (local && (local.day ?? local.hour)) {
    const { day = 'today', hour, minute, second, half } = local;
    const hours = half ? (Number(hour) % 12) + (half === 'pm' ? 12 : 0) : Number(hour ?? 0);
    const date = Number(hour ?? 0) < (half ? 13 : 24) ? midnightOf(day) : undefined;
    return isEnd
      ? date?.setHours(
          hour ? hours : 23,
          Number(minute ?? (hour ? 0 : 59)),
          Number(second ?? 59),
          999,
        )
      : date?.setHours(hours, Number(minute ?? 0), Number(second ?? 0));
  }
  if (/^\d{4}-\d\d-\d\d[T ]/i.test(text)) {
    return Date.parse(text) || undefined;
  }
  if (/^\d{12,}(?:\.\d+)?$/.test(text)) {
    return Number(text);
  }
  const ago = /[a-z]$/.test(text) ? lengthOf(text) : undefined;
  return ago === undefined ? undefined : Date.now() - ago;
}

/** @throws HttpError, which names the filter and what it takes. */
export function filtersOf(query: URLSearchParams) {
  const text = (name: string) => query.get(name)?.trim() || undefined;
  function checked<Type>(name: string, read: (text: string) => Type | undefined, use: string) {
    const given = text(name);
    const value = given === undefined ? undefined : read(given);
    if (given !== undefined && value === undefined) {
      throw new HttpError(400, `${name} is "${given}"; use ${use}`);
    }
    return value;
  }
  const length = (name: string) => checked(name, lengthOf, 'a duration such as 250ms or 2s');
  const time = (name: string) =>
    checked(
      name,
      (given) => timeOf(given, name === 'until'),
      'an age such as 15m, a time such as 14:30, or a date such as 2025-01-31',
    );
  const oneOf = <Name extends string>(name: string, names: readonly Name[]) =>
    checked(name, (given) => names.find((one) => one === given.toLowerCase()), names.join(', '));
  const limit = checked(
    'limit',
    (given) => (/^[1-9]\d*$/.test(given) ? Number(given) : undefined),
    'a whole number from 1',
  );
  const level = oneOf('level', LEVELS);
  return {
    text: text('text'),
    field: text('field'),
    service: query.get('service') || undefined,
    correlation: text('correlation'),
    user: text('user'),
    release: text('release'),
    route: query.get('route') || undefined,
    error: text('error'),
    status: text('status'),
    /** Not for the lowest, which all pass. */
    level: level && level !== 'trace' ? LEVELS.indexOf(level) : undefined,
    failed: query.has('failed'),
    traced: query.has('traced'),
    min: length('min'),
    max: length('max'),
    since: time('since'),
    until: time('until'),
    sort: oneOf('sort', SORTS),
    limit: Math.min(limit ?? DEFAULT_ROWS, MAX_ROWS),
    /** Only what arrived after the item with this ID, in the order of arrival. */
    after: undefined as number | undefined,
  };
}
