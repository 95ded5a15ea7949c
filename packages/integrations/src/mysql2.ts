/**
 * mysql2, and so knex, Drizzle, Sequelize and TypeORM on MySQL and MariaDB.
 *
 * While anybody listens to its channels, a query without a callback no longer crashes on an error that
 * nobody handles. So we listen only where we cannot see its files, as in a bundle.
 */

import { activeContext } from '@org/telemetry-scope';
import type { Work } from '@org/telemetry-work';
import { defineIntegration } from './hook/define.js';
import type { Hooks } from './hook/integration.js';
import { bindCallbacks, type Callback, inCaller } from './spans/callbacks.js';
import { hookTarn } from './spans/pool-wait.js';
import { connecting, endQuery, startQuery } from './spans/sql.js';

interface Config {
  database?: string;
  host?: string;
  port?: number;
  socketPath?: string;
}

interface Connection {
  config: Config;
  _command?: Command | null;
  _commands: { toArray(): Command[] };
}

interface Pool {
  config: { connectionConfig: Config; connectionLimit: number };
  _allConnections: { length: number };
  _freeConnections: { length: number };
}

interface Command {
  sql?: string;
  statement?: { query?: string };
  onResult?: Callback;
}

interface Announced {
  query: string;
  database?: string;
  serverAddress?: string;
  serverPort?: number;
}

/** An `execute` whose statement could not be prepared ends without hearing why. */
const lastErrors = new WeakMap<object, unknown>();
/** Those without a callback, which do not hear that their connection has broken. */
const streamed = new WeakMap<object, Work>();

export const mysql2 = defineIntegration({
  name: 'mysql2',
  upstream: ['mysql2'],
  install(hooks) {
    hookTarn(hooks);
    for (const name of ['mysql2:query', 'mysql2:execute']) {
      hooks.onTraced<Announced>(name, ({ query: text, database, serverAddress, serverPort }) => {
        const server = {
          system: 'mysql',
          namespace: database,
          address: serverAddress,
          port: serverPort,
        } as const;
        const query = startQuery(hooks, text, server);
        return { end: (error) => endQuery(query, error) };
      });
    }
    hooks.onTraced('mysql2:pool:connect', () => undefined);

    // The classes moved to `base` in 3.11.
    const filesOf = (name: string) => [`mysql2/lib/${name}`, `mysql2/lib/base/${name}`];
    hooks.onFile<{ prototype: object }>(filesOf('connection.js'), ({ prototype }) => {
      hooks.leaveChannels();
      if (Object.hasOwn(prototype, 'addCommand')) {
        hooks.patch<Connection>(prototype, 'addCommand', (connection, [command]) =>
          onCommand(hooks, connection, command as Command),
        );
        hooks.patch(prototype, 'connect', bindCallbacks);
        hooks.patch<Connection>(prototype, '_notifyError', ({ _command, _commands }, [error]) => {
          for (const command of [_command, ..._commands.toArray()]) {
            endQuery(streamed.get(command ?? {}), error);
          }
        });
      }
    });
    hooks.onFile<{ prototype: object }>(filesOf('pool.js'), ({ prototype }) => {
      if (Object.hasOwn(prototype, 'getConnection')) {
        hooks.patch<Pool>(prototype, 'getConnection', (pool, args) => {
          const { connectionConfig, connectionLimit } = pool.config;
          const isFull = connectionLimit > 0 && pool._allConnections.length >= connectionLimit;
          const mustQueue = isFull && pool._freeConnections.length === 0;
          return connecting(hooks, () => serverOf(connectionConfig), args, { mustQueue });
        });
      }
    });
  },
});

const serverOf = ({ database, host, port, socketPath }: Config) =>
  ({
    system: 'mysql',
    namespace: database,
    address: socketPath ?? host,
    port: socketPath ? undefined : port,
  }) as const;

function onCommand(hooks: Hooks, connection: Connection, command: Command): void {
  const server = serverOf(connection.config);
  const text = command.sql ?? command.statement?.query;
  const query = text === undefined ? undefined : startQuery(hooks, text, server, connection);
  if (typeof command.onResult === 'function') {
    command.onResult = inCaller(command.onResult, (error) => {
      lastErrors.set(connection, text === undefined ? error : undefined);
      endQuery(query, error);
    });
  } else if (query) {
    streamed.set(command, query);
  }
  if (text === undefined) {
    return;
  }
  const context = activeContext();
  hooks.patch(command, 'emit', (_command, [event, error]) => {
    if (event === 'error') {
      endQuery(query, error);
    } else if (event === 'end' && command.constructor.name === 'Execute' && !command.statement) {
      endQuery(query, lastErrors.get(connection));
      lastErrors.delete(connection);
    } else if (event === 'end' && !command.onResult) {
      endQuery(query, undefined);
    }
    return { context };
  });
}
