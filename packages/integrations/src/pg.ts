/** pg, and so knex, Drizzle, Sequelize, TypeORM and Prisma's adapter on PostgreSQL. */

import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { activeContext } from '@org/telemetry-scope';
import type { Work } from '@org/telemetry-work';
import { defineIntegration } from './hook/define.js';
import { type Around, type Hooks, OPTIONAL } from './hook/integration.js';
import { untilSettled } from './spans/call.js';
import { bindCallbacks, type Callback, inCaller } from './spans/callbacks.js';
import { hookTarn } from './spans/pool-wait.js';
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
  idleCount: number;
  waitingCount: number;
}

/** A text's settings, or a query of a class of its own, such as a cursor. */
interface Config {
  text?: string;
  name?: string;
  cursor?: { text?: string };
  callback?: Callback;
  submit?: unknown;
}

/** The connection reports to such a query through these methods, and it passes that on to the app. */
const REPORTS = [
  'handleDataRow',
  'handlePortalSuspended',
  'handleCommandComplete',
  'handleReadyForQuery',
  'handleError',
];

/** The latest run of each query of a class of its own. */
const runs = new WeakMap<object, { query: Work | undefined; context: Context }>();

export const pg = defineIntegration({
  name: 'pg',
  upstream: ['pg'],
  install(hooks) {
    hookTarn(hooks);
    for (const file of ['pg/lib/client.js', 'pg/lib/native/client.js']) {
      hooks.onFile<{ prototype: object }>(
        file,
        ({ prototype }) => {
          hooks.patch<Client>(prototype, 'query', (client, args) => onQuery(hooks, client, args));
          hooks.patch<Client>(prototype, 'connect', (client, args) =>
            connecting(hooks, () => serverOf(client), args),
          );
          hooks.patch(prototype, 'end', bindCallbacks);
        },
        { optional: file.includes('native') },
      );
    }
    hooks.onFile<{ prototype: object }>('pg-pool/index.js', ({ prototype }) => {
      hooks.patch<Pool>(prototype, 'connect', (pool, args) =>
        connecting(hooks, () => serverOf(pool.options), args, {
          mayOpen: false,
          mustQueue: pool.totalCount - pool.idleCount + pool.waitingCount >= pool.options.max,
        }),
      );
      // Whoever releases a broken client has the pool open the next, for somebody who waits.
      hooks.patch(prototype, 'newClient', () => ({ context: ROOT_CONTEXT }));
    });
  },
});

const serverOf = ({ database, host, port }: Client) =>
  ({ system: 'postgresql', namespace: database, address: host, port }) as const;

function onQuery(hooks: Hooks, client: Client, args: unknown[]): Around | undefined {
  const config = (typeof args[0] === 'string' ? { text: args[0] } : args[0]) as Config | undefined;
  if (typeof config !== 'object' || config === null) {
    return undefined;
  }
  const prepared = config.name && client.connection?.parsedStatements?.[config.name];
  const query = startQuery(
    hooks,
    config.text ?? config.cursor?.text ?? prepared,
    serverOf(client),
    client,
  );
  const end = (error: unknown) => endQuery(query, error);
  if (typeof config.submit === 'function') {
    follow(hooks, config, query);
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
    return query && untilSettled(undefined, { succeed: () => query.succeed(), fail: end });
  }
  return { onThrow: end };
}

function follow(hooks: Hooks, config: object, query: Work | undefined): void {
  runs.set(config, { query, context: activeContext() });
  for (const name of REPORTS) {
    const onReport = (_config: unknown, [error]: unknown[]) => {
      const run = runs.get(config);
      if (name === 'handleError' || name === 'handleReadyForQuery') {
        endQuery(run?.query, name === 'handleError' ? error : undefined);
      }
      return { context: run?.context };
    };
    hooks.patch(config, name, onReport, OPTIONAL);
  }
}
