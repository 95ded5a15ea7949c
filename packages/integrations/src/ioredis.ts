/**
 * ioredis. While anybody listens to its channels, a failed command that nobody awaits is no unhandled
 * rejection, and one that has waited for the connection is announced in another's context. So we
 * listen only where we cannot see its files, as in a bundle.
 */

import { isError } from '@org/telemetry-redact';
import { Existing, symbolOf } from '@org/telemetry-scope';
import type { Work } from '@org/telemetry-work';
import { defineIntegration } from './hook/define.js';
import type { Hooks } from './hook/integration.js';
import { isRecorded } from './spans/call.js';
import { apartFromCaller, type Callback } from './spans/callbacks.js';
import {
  type Command,
  endCommand,
  followRedisChannels,
  type RedisServer,
  startBatch,
  startCommand,
} from './spans/redis.js';

interface Client {
  options?: { host?: string; port?: number; path?: string; db?: number; sentinels?: unknown };
  /** Only a cluster has one. */
  connectionPool?: unknown;
  stream?: { remoteAddress?: string; remotePort?: number };
  condition?: { select?: number } | null;
}

interface Pending extends Command {
  resolve: Callback;
  reject: Callback;
}

interface Pipeline {
  redis: Client;
  _queue: Pending[];
  _transactions: number;
}

/** Before 4.11 a file exports its class itself. */
type Exports = { default?: { prototype: object }; prototype?: object };

const prototypeOf = (exports: Exports) => (exports.default ?? exports).prototype;

const inPackage = (...files: string[]) => files.map((file) => `ioredis/built/${file}`);

/** A command is sent again after a wait or a redirect, and by its pipeline. */
class Seen extends Existing {
  readonly #isSeen = true;

  /** True the first time only. */
  static add(command: object): boolean {
    return !(#isSeen in command) && new Seen(command).#isSeen;
  }
}

/** For the commands of a cluster or a Sentinel client: the connection that each was last given to. */
const routed = new WeakMap<Pending, Client>();

export const ioredis = defineIntegration({
  name: 'ioredis',
  upstream: ['ioredis'],
  install(hooks) {
    followRedisChannels(hooks, 'ioredis', 0);
    for (const files of [
      inPackage('Redis.js', 'redis/index.js', 'redis.js'),
      inPackage('cluster/index.js'),
    ]) {
      hooks.onFile<Exports>(files, (exports) => {
        const prototype = prototypeOf(exports);
        hooks.leaveChannels();
        hooks.patch<Client>(prototype, 'sendCommand', (client, [command]) =>
          onCommand(hooks, client, command as Pending),
        );
        hooks.patch(prototype, 'connect', apartFromCaller);
      });
    }
    hooks.onFile<Exports>(inPackage('Pipeline.js', 'pipeline.js'), (exports) => {
      const prototype = prototypeOf(exports);
      // An automatic pipeline mixes callers, so each of its commands has its own span.
      hooks.patch<Pipeline>(prototype, 'sendCommand', (pipeline, [command]) => {
        if (symbolOf(pipeline, 'callbacks')) {
          onCommand(hooks, pipeline.redis, command as Pending);
        }
      });
      hooks.patch<Pipeline>(prototype, 'exec', (pipeline) => onPipeline(hooks, pipeline));
    });
  },
});

/** Such a client finds its server as it goes, and has a default in its options. */
const isRouting = ({ options, connectionPool }: Client) =>
  Boolean(options?.sentinels || connectionPool);

function serverOf({ options, condition, stream }: Client): RedisServer {
  const namespace = condition?.select ?? options?.db;
  if (options?.sentinels) {
    return { namespace, address: stream?.remoteAddress, port: stream?.remotePort };
  }
  return {
    namespace,
    address: options?.path ?? options?.host,
    port: options?.path ? undefined : options?.port,
  };
}

function onCommand(hooks: Hooks, client: Client, command: Pending): void {
  if (!Seen.add(command)) {
    if (routed.has(command)) {
      routed.set(command, client);
    }
  } else if (isRecorded(hooks)) {
    endWith(hooks, client, [command], startCommand(hooks, command, serverOf(client)));
  }
}

function onPipeline(hooks: Hooks, { redis, _queue, _transactions }: Pipeline): void {
  // In an open transaction, `exec` only adds a command.
  if (_transactions > 0) {
    return;
  }
  const commands = _queue.filter(Seen.add);
  if (commands.length > 0 && isRecorded(hooks)) {
    const isTransaction = commands[0]?.name === 'multi';
    const own = isTransaction
      ? commands.filter(({ name }) => name !== 'multi' && name !== 'exec')
      : commands;
    endWith(
      hooks,
      redis,
      commands,
      startBatch(hooks, isTransaction ? 'MULTI' : 'PIPELINE', own.length, own, serverOf(redis)),
    );
  }
}

/** Through their own functions: a handler on a promise would hide an unhandled rejection. */
function endWith(hooks: Hooks, client: Client, commands: Pending[], work: Work): void {
  let left = commands.length;
  let failure: unknown;
  function settle(command: Pending, error: unknown): void {
    failure ??= error;
    if (--left === 0) {
      const last = routed.get(command);
      hooks.guard(() => endCommand(work, failure, last && serverOf(last)));
    }
  }
  for (const command of commands) {
    const { name, resolve, reject } = command;
    if (typeof resolve !== 'function' || typeof reject !== 'function') {
      throw new TypeError('a command has no resolve and reject');
    }
    if (isRouting(client)) {
      routed.set(command, client);
    }
    command.resolve = function (value) {
      // A transaction's errors come as items of its result.
      settle(command, name === 'exec' ? [value].flat().find(isError) : undefined);
      return resolve.call(this, value);
    };
    command.reject = function (error) {
      settle(command, error);
      return reject.call(this, error);
    };
  }
}
