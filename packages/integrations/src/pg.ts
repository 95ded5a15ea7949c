/** pg, and so knex, Drizzle, Sequelize, TypeORM and Prisma's adapter on PostgreSQL. */
import { activeContext, defineMethod, runInContext } from '@org/telemetry-scope';
import type { Around, Hooks, Integration } from './hook/integration.js';
import { bindCallbacks, type Callback, inCaller } from './spans/callbacks.js';
import { wantsSpan } from './spans/database.js';
import { type Operation, untilSettled } from './spans/operation.js';
import { connecting, endQuery, startQuery } from './spans/sql.js';

interface Client {
  database?: string;
  host?: string;
  port?: number;
  connection?: { parsedStatements?: Record<string, string> };
}

interface Pool {
  options: Client & { max: number };
  totalCount: number;
}

/** A text's settings, or a query of a class of its own, such as a cursor. */
interface Config {
  text?: string;
  name?: string;
  cursor?: { text?: string };
  callback?: Callback;
  submit?: unknown;
}

export const pg: Integration = {
  name: 'pg',
  packages: { pg: [8, 8], 'pg-pool': [3, 3] },
  upstream: ['pg'],
  install(hooks) {
    for (const file of ['pg/lib/client.js', 'pg/lib/native/client.js']) {
      hooks.onFile<{ prototype: object }>(file, ({ prototype }) => {
        hooks.intercept<Client>(prototype, 'query', (client, args) => onQuery(hooks, client, args));
        hooks.intercept<Client>(prototype, 'connect', (client, args) =>
          connecting(hooks, () => serverOf(client), args),
        );
        hooks.intercept(prototype, 'end', bindCallbacks);
      });
    }
    hooks.onFile<{ prototype: object }>('pg-pool/index.js', ({ prototype }) =>
      hooks.intercept<Pool>(prototype, 'connect', (pool, args) =>
        connecting(hooks, () => serverOf(pool.options), args, pool.totalCount < pool.options.max),
      ),
    );
  },
};

const serverOf = ({ database, host, port }: Client) =>
  ({ system: 'postgresql', namespace: database, address: host, port }) as const;

function onQuery(hooks: Hooks, client: Client, args: unknown[]): Around | undefined {
  const config = (typeof args[0] === 'string' ? { text: args[0] } : args[0]) as Config | undefined;
  if (typeof config !== 'object' || config === null) {
    return undefined;
  }
  const prepared = config.name && client.connection?.parsedStatements?.[config.name];
  const query = wantsSpan(hooks)
    ? startQuery(config.text ?? config.cursor?.text ?? prepared, serverOf(client))
    : undefined;
  const end = (error: unknown) => endQuery(query, error);
  if (typeof config.submit === 'function') {
    follow(config, query);
    return { onThrow: end };
  }
  const place = args.findLastIndex((arg) => typeof arg === 'function');
  if (place > 0) {
    args[place] = inCaller(args[place] as Callback, end);
  } else if (typeof config.callback === 'function') {
    // pg would write a third argument into the app's object.
    args[0] = Object.create(config, {
      callback: { value: inCaller(config.callback, end), writable: true },
    });
  } else {
    return query && untilSettled(undefined, { succeed: query.succeed, fail: end });
  }
  return { onThrow: end };
}

/** The connection reports to such a query through these methods, and it passes that on to the app. */
function follow(config: object, query: Operation | undefined): void {
  const context = activeContext();
  for (const name of [
    'handleDataRow',
    'handlePortalSuspended',
    'handleCommandComplete',
    'handleReadyForQuery',
    'handleError',
  ]) {
    const original = (config as Record<string, Callback | undefined>)[name];
    if (original) {
      defineMethod(config, name, (...args: unknown[]) => {
        if (name === 'handleError' || name === 'handleReadyForQuery') {
          endQuery(query, name === 'handleError' ? args[0] : undefined);
        }
        return runInContext(context, () => original.apply(config, args));
      });
    }
  }
}
