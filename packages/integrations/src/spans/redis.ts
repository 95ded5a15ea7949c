import { CleanFieldsCache, detach, isError, remember } from '@org/telemetry-redact';
import { outcomeOfError, type Work } from '@org/telemetry-work';
import type { Hooks } from '../hook/integration.js';
import { isRecorded } from './call.js';
import { type Server, startDatabaseCall } from './database.js';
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

/** Each command's attributes recur, and so it has a cache of its own. */
const kinds = new Map<string, { name: string; hasKey: boolean; cache: CleanFieldsCache }>();

function kindOf(given: string) {
  const known = kinds.get(given);
  if (known) {
    return known;
  }
  const name = detach(given.toUpperCase());
  return remember(kinds, MAX_CACHED_COMMANDS, given, {
    name,
    hasKey: !KEYLESS.test(name),
    cache: new CleanFieldsCache(),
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

export function startCommand(hooks: Hooks, command: Command, server: RedisServer): Work {
  const kind = kindOf(command.name);
  const { name, cache } = kind;
  return startDatabaseCall(
    hooks,
    { name, text: textOf(command, kind), operation: name, cache },
    redisAt(server),
  );
}

export function startBatch(
  hooks: Hooks,
  name: string,
  batchSize: number,
  commands: readonly Command[],
  server: RedisServer,
): Work {
  const texts = commands.slice(0, MAX_SHOWN_COMMANDS).map((command) => textOf(command));
  return startDatabaseCall(
    hooks,
    { name, text: texts.join('\n') || undefined, operation: name, batchSize },
    redisAt(server),
  );
}

/**
 * Redis quotes a bad command's arguments, and clients hang them on the error.
 *
 * @param server The one that has answered, if that was not known at the start.
 */
export function endCommand(command: Work | undefined, error: unknown, server?: RedisServer): void {
  const attributes = server && { 'server.address': server.address, 'server.port': server.port };
  if (!isError(error)) {
    command?.end(attributes ? { ...outcomeOfError(error), attributes } : outcomeOfError(error));
    return;
  }
  const withoutArguments = (text: string) =>
    text.replace(/, with args beginning with:.*|(?<= modifier) '.*'/g, '');
  const status = /^[A-Z]{3,}(?= )/.exec(error.message)?.[0];
  const type = error.name === 'Error' ? error.constructor.name : error.name;
  command?.end({
    ending: 'failed',
    error: {
      type,
      message: withoutArguments(error.message),
      stack: withoutArguments(String(error.stack)),
    },
    errorType: status ?? type,
    attributes: { ...attributes, 'db.response.status_code': status },
  });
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
  const serverOf = ({ database, serverAddress, serverPort }: Announced): RedisServer => ({
    namespace: database,
    address: serverAddress,
    port: serverPort,
  });
  hooks.onTraced<Announced>(`${prefix}:command`, (message) => {
    if (!isRecorded(hooks) || message.batchMode) {
      return undefined;
    }
    const command = startCommand(
      hooks,
      { name: message.command, args: message.args.slice(skip) },
      serverOf(message),
    );
    return { end: (error) => endCommand(command, error) };
  });
  hooks.onTraced<Announced>(`${prefix}:batch`, (message) => {
    if (!isRecorded(hooks)) {
      return undefined;
    }
    const batch = startBatch(
      hooks,
      String(message.batchMode),
      message.batchSize ?? 0,
      [],
      serverOf(message),
    );
    // A transaction's errors come as items of its result.
    return { end: (error, result) => endCommand(batch, error ?? [result].flat().find(isError)) };
  });
}
