import { detach, isError, Recurring, remember } from '@org/telemetry-redact';
import type { Hooks } from '../hook/integration.js';
import { type Server, startDatabaseCall, wantsSpan } from './database.js';
import type { Operation } from './operation.js';
import { shownKey } from './redis-key.js';

const MAX_CACHED_COMMANDS = 200;
const MAX_SHOWN_ARGUMENTS = 8;
const MAX_SHOWN_COMMANDS = 20;

/** Commands whose first argument is a value, a script or a password. */
const KEYLESS = /^(?:AUTH|HELLO|ECHO|PING|EVAL|EVALSHA|FCALL|MIGRATE|SCRIPT|FUNCTION)(?:_RO)?$/;

export type RedisServer = Omit<Server, 'system'>;

export interface Command {
  name: string;
  args: readonly unknown[];
}

const kinds = new Map<string, { name: string; hasKey: boolean; recurring: Recurring }>();

function kindOf(given: string) {
  const known = kinds.get(given);
  if (known) {
    return known;
  }
  const name = detach(given.toUpperCase());
  return remember(kinds, MAX_CACHED_COMMANDS, given, {
    name,
    hasKey: !KEYLESS.test(name),
    recurring: new Recurring(),
  });
}

function textOf({ name, args }: Command, kind = kindOf(name)): string {
  const count = Math.min(args.length, MAX_SHOWN_ARGUMENTS);
  return count === 0
    ? kind.name
    : `${kind.name} ${kind.hasKey ? shownKey(args[0]) : '?'}${' ?'.repeat(count - 1)}`;
}

const redisAt = ({ namespace, address, port }: RedisServer): Server => ({
  system: 'redis',
  namespace,
  address,
  port,
});

export function startCommand(command: Command, server: RedisServer): Operation {
  const kind = kindOf(command.name);
  const { name, recurring } = kind;
  return startDatabaseCall(
    { name, text: textOf(command, kind), operation: name, recurring },
    redisAt(server),
  );
}

export function startBatch(
  name: string,
  batchSize: number,
  commands: readonly Command[],
  server: RedisServer,
): Operation {
  const texts = commands.slice(0, MAX_SHOWN_COMMANDS).map((command) => textOf(command));
  return startDatabaseCall(
    { name, text: texts.join('\n') || undefined, operation: name, batchSize },
    redisAt(server),
  );
}

/** Redis quotes a bad command's arguments, and clients hang them on the error. */
export function endCommand(operation: Operation | undefined, error: unknown): void {
  if (!isError(error)) {
    operation?.end(error);
    return;
  }
  const withoutArguments = (text: string) =>
    text.replace(/, with args beginning with:.*|(?<= modifier) '.*'/g, '');
  const status = /^[A-Z]{3,}(?= )/.exec(error.message)?.[0];
  const type = error.name === 'Error' ? error.constructor.name : error.name;
  operation?.end(
    {
      type,
      message: withoutArguments(error.message),
      stack: withoutArguments(String(error.stack)),
    },
    { 'db.response.status_code': status, 'error.type': status ?? type },
  );
}

/** What ioredis and node-redis both say on their channels. */
export interface Announced {
  command: string;
  args: string[];
  batchMode?: string;
  batchSize?: number;
  database?: number;
  serverAddress?: string;
  serverPort?: number;
}

/** @param skip How many of `args` are no arguments. */
export function followRedisChannels(hooks: Hooks, prefix: string, skip: number): void {
  const traced = (
    start: (server: RedisServer) => Operation,
    { database, serverAddress, serverPort, batchMode }: Announced,
  ) => {
    const operation = start({ namespace: database, address: serverAddress, port: serverPort });
    // A transaction's errors come as items of its result.
    const errorIn = (result: unknown) =>
      batchMode && Array.isArray(result) ? result.find(isError) : undefined;
    return {
      end: (error: unknown, result: unknown) => endCommand(operation, error ?? errorIn(result)),
    };
  };
  hooks.onTraced<Announced>(`${prefix}:command`, (said) =>
    wantsSpan(hooks) && !said.batchMode
      ? traced(
          (server) => startCommand({ name: said.command, args: said.args.slice(skip) }, server),
          said,
        )
      : undefined,
  );
  hooks.onTraced<Announced>(`${prefix}:batch`, (said) =>
    wantsSpan(hooks)
      ? traced(
          (server) => startBatch(String(said.batchMode), said.batchSize ?? 0, [], server),
          said,
        )
      : undefined,
  );
}
