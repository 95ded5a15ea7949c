/** postgres.js, and so Drizzle on it. Version 4 has a channel; version 3 has its `Query` class. */
import { ROOT_CONTEXT } from '@opentelemetry/api';
import type { Hooks, Integration } from './hook/integration.js';
import { bindCallbacks, type Callback, inCaller } from './spans/callbacks.js';
import { databaseAttributes, wantsSpan } from './spans/database.js';
import type { Operation } from './spans/operation.js';
import { describeStatement, startQuery, statusOf } from './spans/sql.js';

interface Announced {
  query: string | null;
  database?: string;
  host?: string | null;
  port?: number | null;
}

interface Query {
  executed: boolean;
  /** The text, once it has been built for a connection. */
  string?: string;
  strings: string[];
  resolve: Callback;
  reject: Callback;
}

type Exports = { Query: { prototype: object } };

const SYSTEM = 'postgresql';

export const postgres: Integration = {
  name: 'postgres',
  packages: { postgres: [3, 4] },
  install(hooks) {
    hooks.onTraced<Announced>('postgres:query', (said) => {
      const query = wantsSpan(hooks)
        ? startQuery(undefined, { system: SYSTEM, namespace: said.database })
        : undefined;
      // A connection that this query opens must not keep its scope for life.
      return { context: ROOT_CONTEXT, end: (error) => query && end(query, error, said) };
    });
    hooks.onTraced('postgres:connect', () => ({ context: ROOT_CONTEXT, end() {} }));
    hooks.onFile<Exports>('postgres/cjs/src/query.js', (exports) => hookQuery(hooks, exports));
    // This file opens nothing, and the library itself is still loaded by the app.
    hooks.loadListed<Exports>(
      'postgres',
      () => 'src/query.js',
      (exports) => hookQuery(hooks, exports),
    );
  },
};

/** The text and the server are known only once the query has had a connection. */
function end(query: Operation, error: unknown, { query: text, host, port }: Announced): void {
  const statement = describeStatement(text, SYSTEM);
  const attributes = databaseAttributes(statement, { system: SYSTEM, address: host, port });
  query.end(error, { ...attributes, ...statusOf(error) }, statement.name);
}

function hookQuery(hooks: Hooks, { Query }: Exports): void {
  hooks.intercept(Query.prototype, 'forEach', bindCallbacks);
  hooks.intercept(Query.prototype, 'cursor', bindCallbacks);
  const hasChannel = 'resolve' in Query.prototype;
  if (hasChannel) {
    return;
  }
  hooks.intercept<Query>(Query.prototype, 'handle', (own) => {
    if (own.executed || !wantsSpan(hooks)) {
      return undefined;
    }
    const query = startQuery(undefined, { system: SYSTEM });
    const finish = (error: unknown) =>
      hooks.guard(() => end(query, error, { query: own.string ?? own.strings.join('?') }));
    const wrap = {
      resolve: (next: Callback) => inCaller(next, () => finish(undefined)),
      reject: (next: Callback) => inCaller(next, finish),
    };
    // A cursor replaces both once it has started.
    for (const name of ['resolve', 'reject'] as const) {
      let current = wrap[name](own[name]);
      Object.defineProperty(own, name, {
        get: () => current,
        set(next: Callback) {
          current = wrap[name](next);
        },
      });
    }
    return { context: ROOT_CONTEXT };
  });
}
