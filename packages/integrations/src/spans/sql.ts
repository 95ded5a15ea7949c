import { ROOT_CONTEXT } from '@opentelemetry/api';
import { pipeline } from '@org/telemetry-logger';
import { CleanFieldsCache, CUT_MARK, detach, maskSql, remember } from '@org/telemetry-redact';
import { activeContext, type Fields } from '@org/telemetry-scope';
import type { Work } from '@org/telemetry-work';
import type { Around, Hooks } from '../hook/integration.js';
import { isRecorded, untilSettled } from './call.js';
import { type Callback, inCaller } from './callbacks.js';
import { type DatabaseCall, type Server, startDatabaseCall } from './database.js';
import { noteAcquired, takeWait, waitedSince } from './pool-wait.js';

const MAX_STATEMENT_CHARS = 8_192;
const MAX_CACHED_STATEMENTS = 500;
const MAX_CACHED_STATEMENT_CHARS = 2_048;

const COMMENT = /\/\*.*?\*\/|--.*/g;
/** Functions whose arguments have a `from` that names no table. */
const FUNCTION = /\b(?:extract|substring|trim|overlay)\s*\([^()]{0,200}|\bdistinct\s+from\b/gi;
const TABLE =
  /\b(?:from|into|update|table|truncate|copy)\s+(?!(?:table|only|if)\b)((?:["`]?[\w$]{1,64}["`]?\.){0,2}["`]?[\w$]{1,64})/i;

type Dialect = 'postgresql' | 'mysql';

type Statement = DatabaseCall & { dialect: Dialect };

/** Saves a microsecond for a short statement, and more for a long one. */
const statements = new Map<string, Statement>();
/** Apart, since most of these never come again. Their keys have the literals; only masked text leaves. */
const withLiterals = new Map<string, Statement>();

/** Marks the callbacks that we have given to pools. A `WeakSet` would cost each query a microsecond. */
const OURS = Symbol('@org/telemetry pool callback');

/** Its name is its summary, such as `SELECT orders`. */
export function describeStatement(text: unknown, dialect: Dialect): DatabaseCall {
  if (typeof text !== 'string') {
    return { name: dialect };
  }
  const masked = maskedStatement(text, dialect);
  // Where the user has allowed the values, they pass through the rest of redaction like any text.
  return pipeline.redactor.hidesDatabaseValues ? masked : { ...masked, text, cache: undefined };
}

function maskedStatement(text: string, dialect: Dialect): DatabaseCall {
  const known = statements.get(text) ?? withLiterals.get(text);
  if (known?.dialect === dialect) {
    return known;
  }
  const masked = detach(maskSql(text.slice(0, MAX_STATEMENT_CHARS), dialect));
  const plain = masked.replace(COMMENT, ' ');
  const operation = /[a-z]{1,20}/i.exec(plain)?.[0].toUpperCase();
  const table = TABLE.exec(plain.replace(FUNCTION, ' '))?.[1]?.replace(/["`]/g, '');
  const summary = [operation, table].filter(Boolean).join(' ') || dialect;
  const statement = {
    dialect,
    name: summary,
    text: masked + (text.length > MAX_STATEMENT_CHARS ? CUT_MARK : ''),
    summary,
    operation,
    cache: new CleanFieldsCache(),
  };
  return text.length > MAX_CACHED_STATEMENT_CHARS
    ? statement
    : remember(masked === text ? statements : withLiterals, MAX_CACHED_STATEMENTS, text, statement);
}

/** Undefined if the query is not recorded. */
export function startQuery(
  hooks: Hooks,
  text: unknown,
  server: Server & { system: Dialect },
  connection?: object,
): Work | undefined {
  const waitMs = connection && takeWait(connection);
  if (!isRecorded(hooks)) {
    return undefined;
  }
  const call = describeStatement(text, server.system);
  return startDatabaseCall(hooks, waitMs === undefined ? call : { ...call, waitMs }, server);
}

/** PostgreSQL's SQLSTATE, or MySQL's error number. */
export function statusOf(error: unknown): Fields {
  const { severity, code, sqlState, errno } = (error ?? {}) as Fields;
  const status = sqlState ? errno : severity && code;
  return { 'db.response.status_code': status ? String(status) : undefined };
}

export function endQuery(query: Work | undefined, error: unknown): void {
  query?.end(error ? { ending: 'failed', error, attributes: statusOf(error) } : { ending: 'ok' });
}

/**
 * For a call that opens a connection or waits for one, which must not keep its first caller's scope for
 * life. It has a span only if it fails, since the query behind it then has none.
 */
export function connecting(
  hooks: Hooks,
  server: () => Server,
  args: unknown[],
  { mayOpen = true, mustQueue = false } = {},
): Around {
  const caller = activeContext();
  const since = performance.now();
  const isWanted = isRecorded(hooks, caller);
  const context = mayOpen ? ROOT_CONTEXT : undefined;
  const succeed = (connection: unknown) => noteAcquired(connection, mustQueue ? since : undefined);
  function fail(error: unknown): void {
    const call = { name: 'connect', waitMs: mustQueue ? waitedSince(since) : undefined };
    if (isWanted) {
      hooks.guard(() => endQuery(startDatabaseCall(hooks, call, server(), caller, since), error));
    }
  }
  if (typeof args[0] === 'function') {
    // A pool asks again for one who waits, in the context of whoever has made room.
    if (!(OURS in args[0])) {
      const settle = (error: unknown, connection: unknown) =>
        error ? fail(error) : succeed(connection);
      const callback: Callback & { [OURS]?: true } = inCaller(args[0] as Callback, settle, caller);
      callback[OURS] = true;
      args[0] = callback;
    }
    return { context };
  }
  return isWanted ? untilSettled(context, { succeed, fail }) : { context };
}
