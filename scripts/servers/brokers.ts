import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, LOGIN, type ServerKind } from './start.js';

export const REDIS: ServerKind = {
  name: 'Redis',
  howToInstall: 'apt-get install redis-server',
  scheme: 'redis',
  programs: ['redis-server'],
  args: (_folder, port) => [
    ...['--port', String(port), '--bind', '127.0.0.1', '--save', '', '--logfile', ''],
    ...['--user', LOGIN.user, 'on', `>${LOGIN.password}`, '~*', '&*', '+@all'],
  ],
  path: '',
  ready: 'Ready to accept connections',
  stopSignal: 'SIGKILL',
};

export const RABBITMQ: ServerKind = {
  name: 'RabbitMQ',
  howToInstall: 'apt-get install rabbitmq-server',
  scheme: 'amqp',
  programs: ['rabbitmq-server'],
  // Not the one on PATH, which starts the system's service.
  folders: () => ['/usr/lib/rabbitmq/bin'],
  args: () => [],
  async env(folder, port, cleanUps) {
    // Erlang starts this name server as a daemon, which would outlive the tests.
    const names = String(await freePort());
    cleanUps.push(() => spawnSync('epmd', ['-port', names, '-kill']));
    const settings = [
      `listeners.tcp.1 = 127.0.0.1:${port}`,
      `default_user = ${LOGIN.user}`,
      `default_pass = ${LOGIN.password}`,
    ];
    writeFileSync(join(folder, 'rabbitmq.conf'), `${settings.join('\n')}\n`, { mode: 0o644 });
    return {
      HOME: folder,
      LC_ALL: 'C.UTF-8',
      ERL_EPMD_ADDRESS: '127.0.0.1',
      ERL_EPMD_PORT: names,
      // The script then becomes the server, and does not stay as its parent.
      RUNNING_UNDER_SYSTEMD: '1',
      RABBITMQ_NODENAME: `rabbit${port}@localhost`,
      RABBITMQ_DIST_PORT: String(await freePort()),
      RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS:
        '+S 1 +sbwt none -kernel inet_dist_use_interface {127,0,0,1}',
      RABBITMQ_CONF_ENV_FILE: join(folder, 'none'),
      RABBITMQ_CONFIG_FILE: join(folder, 'rabbitmq.conf'),
      RABBITMQ_ENABLED_PLUGINS_FILE: join(folder, 'plugins'),
      RABBITMQ_MNESIA_BASE: join(folder, 'data'),
      RABBITMQ_LOG_BASE: folder,
      RABBITMQ_LOGS: '-',
    };
  },
  path: '',
  ready: 'Server startup complete',
  stopSignal: 'SIGKILL',
};
