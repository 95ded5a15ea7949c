import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LOGIN, run, type ServerKind } from './start.js';

const DEBIAN_POSTGRES = '/usr/lib/postgresql';

export const POSTGRES: ServerKind = {
  name: 'PostgreSQL',
  howToInstall: 'apt-get install postgresql',
  scheme: 'postgres',
  programs: ['initdb', 'postgres'],
  folders: () =>
    (existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES) : [])
      .sort((a, b) => Number(b) - Number(a))
      .map((version) => join(DEBIAN_POSTGRES, version, 'bin')),
  async prepare(folder, [initdb = '', postgres = '']) {
    writeFileSync(join(folder, 'password'), LOGIN.password, { mode: 0o644 });
    const login = ['-U', LOGIN.user, '--pwfile=password', '--auth=scram-sha-256'];
    await run(folder, initdb, ['-D', 'data', '-E', 'UTF8', '--no-sync', ...login]);
    const creating = run(folder, postgres, ['--single', '-F', '-D', 'data', 'postgres']);
    creating.child.stdin?.end(`CREATE DATABASE ${LOGIN.database}\n`);
    await creating;
  },
  args: (_folder, port) => ['-F', '-D', 'data', '-h', '127.0.0.1', '-p', String(port), '-k', ''],
  ready: 'ready to accept connections',
  // Ends its child processes too, and frees its shared memory.
  stopSignal: 'SIGQUIT',
};

const mariadbOptions = (folder: string) => [
  '--no-defaults',
  `--datadir=${join(folder, 'data')}`,
  `--tmpdir=${folder}`,
  '--innodb-log-file-size=8M',
  '--innodb-buffer-pool-size=32M',
  '--innodb-flush-log-at-trx-commit=0',
  '--skip-name-resolve',
];

export const MARIADB: ServerKind = {
  name: 'MariaDB',
  howToInstall: 'apt-get install mariadb-server',
  scheme: 'mysql',
  programs: ['mariadb-install-db', 'mariadbd'],
  folders: () => ['/usr/sbin'],
  async prepare(folder, [install = '']) {
    const statements = [
      `CREATE DATABASE IF NOT EXISTS ${LOGIN.database} CHARACTER SET utf8mb4;`,
      `GRANT ALL ON *.* TO '${LOGIN.user}'@'127.0.0.1' IDENTIFIED BY '${LOGIN.password}';`,
    ];
    writeFileSync(join(folder, 'init.sql'), `${statements.join('\n')}\n`, { mode: 0o644 });
    await run(folder, install, [...mariadbOptions(folder), '--skip-test-db']);
  },
  args: (folder, port) => [
    ...mariadbOptions(folder),
    '--bind-address=127.0.0.1',
    `--port=${port}`,
    `--socket=${join(folder, 'socket')}`,
    `--init-file=${join(folder, 'init.sql')}`,
  ],
  ready: 'ready for connections',
  stopSignal: 'SIGKILL',
};
