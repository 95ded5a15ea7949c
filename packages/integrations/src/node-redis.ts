/** node-redis: through its channels from 5.12 on, and before that through its queue of commands. */
import { defineIntegration } from './hook/define.js';
import { OPTIONAL } from './hook/integration.js';
import { isRecorded, untilSettled } from './spans/call.js';
import { apartFromCaller, bindCallbacks } from './spans/callbacks.js';
import { endCommand, followRedisChannels, startCommand } from './spans/redis.js';

type Exports = { default: { prototype: object } };

export const nodeRedis = defineIntegration({
  name: 'redis',
  upstream: ['redis', 'redis-4'],
  install(hooks) {
    followRedisChannels(hooks, 'node-redis', 1);
    hooks.onFile<Exports>('@redis/client/dist/lib/client/index.js', ({ default: { prototype } }) =>
      hooks.patch(prototype, 'connect', apartFromCaller),
    );
    hooks.onFile<{ RedisClientPool: Exports['default'] }>(
      '@redis/client/dist/lib/client/pool.js',
      ({ RedisClientPool }) => hooks.patch(RedisClientPool.prototype, 'execute', bindCallbacks),
      OPTIONAL,
    );
    hooks.onFile<Exports>(
      '@redis/client/dist/lib/client/commands-queue.js',
      ({ default: { prototype } }, { version }) => {
        const [major = 0, minor = 0] = version.split('.').map(Number);
        if (major > 5 || (major === 5 && minor >= 12)) {
          return;
        }
        hooks.patch(prototype, 'addCommand', (_queue, [given]) => {
          const [name, ...args] = given as unknown[];
          const command = isRecorded(hooks)
            ? startCommand(hooks, { name: String(name), args }, {})
            : undefined;
          return (
            command &&
            untilSettled(undefined, {
              succeed: () => command.succeed(),
              fail: (error) => endCommand(command, error),
            })
          );
        });
      },
    );
  },
});
