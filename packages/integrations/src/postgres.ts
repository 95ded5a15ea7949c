/** postgres.js, and so Drizzle on it. Version 4 has a channel; version 3 has its `Query` class. */

import { executionAsyncResource } from 'node:async_hooks';
import { Socket } from 'node:net';
import { ROOT_CONTEXT } from '@opentelemetry/api';
import { symbolOf } from '@org/telemetry-scope';
import { outcomeOfError, type Work } from '@org/telemetry-work';
import { defineIntegration } from './hook/define.js';
import type { Hooks } from './hook/integration.js';
import { bindCallbacks, type Callback, inCaller } from './spans/callbacks.js';
import { databaseAttributes } from './spans/database.js';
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

export const postgres = defineIntegration({
  name: 'postgres',
  install(hooks) {
    hooks.onTraced<Announced>('postgres:query', (message) => {
      const query = startQuery(hooks, undefined, { system: SYSTEM, namespace: message.database });
      // A connection that this query opens must not keep its scope for life.
      return { context: ROOT_CONTEXT, end: (error) => query && end(query, error, message) };
    });
    hooks.onTraced('postgres:connect', () => ({ context: ROOT_CONTEXT, end() {} }));
    hooks.onFile<Exports>('postgres/cjs/src/query.js', (exports) => hookQuery(hooks, exports), {
      inMajor: 3,
    });
    // This file opens nothing, and the library itself is still loaded by the app.
    hooks.loadListed<Exports>(
      'postgres',
      () => 'src/query.js',
      (exports) => hookQuery(hooks, exports),
    );
  },
});

/** The text and the server are known only once the query has had a connection. */
function end(query: Work, error: unknown, { query: text, host, port }: Announced): void {
  const statement = describeStatement(text, SYSTEM);
  const attributes = databaseAttributes(statement, { system: SYSTEM, address: host, port });
  query.end({
    ...outcomeOfError(error),
    attributes: { ...attributes, ...statusOf(error) },
    name: statement.name,
  });
}

let ownerKey: symbol | undefined;

/**
 * Version 3 keeps its options and its sockets in closures. But it settles a query while it reads the
 * server's answer, so the socket is the resource whose callback is running.
 */
function serverOf(error: unknown): Pick<Announced, 'host' | 'port'> {
  if (error && (error as Error).name !== 'PostgresError') {
    // The server has not answered, and the error of a connection says where it went.
    const { address, port } = error as { address?: string | string[]; port?: number | number[] };
    return { host: [address].flat()[0] ?? null, port: [port].flat()[0] ?? null };
  }
  const handle = executionAsyncResource();
  ownerKey ??= symbolOf(handle, 'owner_symbol');
  const socket: unknown = ownerKey && Reflect.get(handle, ownerKey);
  return socket instanceof Socket
    ? {
        host: Reflect.get(socket, '_host') ?? socket.remoteAddress,
        port: socket.remotePort ?? null,
      }
    : {};
}

function hookQuery(hooks: Hooks, { Query }: Exports): void {
  hooks.patch(Query.prototype, 'forEach', bindCallbacks);
  hooks.patch(Query.prototype, 'cursor', bindCallbacks);
  const hasChannel = 'resolve' in Query.prototype;
  if (hasChannel) {
    return;
  }
  hooks.patch<Query>(Query.prototype, 'handle', (own) => {
    const query = own.executed ? undefined : startQuery(hooks, undefined, { system: SYSTEM });
    if (!query) {
      return undefined;
    }
    const finish = (error: unknown) =>
      hooks.guard(() =>
        end(query, error, { query: own.string ?? own.strings.join('?'), ...serverOf(error) }),
      );
    // A cursor replaces both once it has started.
    for (const name of ['resolve', 'reject'] as const) {
      const withEnd = (next: unknown) =>
        inCaller(next as Callback, (error) => finish(name === 'reject' ? error : undefined));
      own[name] = withEnd(own[name]);
      hooks.patch(own, name, (_query, args) => void args.splice(0, 1, withEnd(args[0])), {
        on: 'set',
      });
    }
    return { context: ROOT_CONTEXT };
  });
}
