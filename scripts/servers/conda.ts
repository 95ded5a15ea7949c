/** Servers that Debian does not have, and that `.ci/install-servers` takes from conda-forge. */
import { fileURLToPath } from 'node:url';
import type { ServerKind } from './start.js';

const FROM_CONDA = {
  howToInstall: '.ci/install-servers',
  folders: () => [fileURLToPath(new URL('../../.ci/servers/bin', import.meta.url))],
  runsAsRoot: true,
  stopSignal: 'SIGKILL',
} as const;

export const MONGODB: ServerKind = {
  ...FROM_CONDA,
  name: 'MongoDB',
  scheme: 'mongodb',
  programs: ['mongod'],
  args: (folder, port) => [
    ...['--dbpath', folder, '--bind_ip', '127.0.0.1', '--port', String(port), '--nounixsocket'],
    ...['--wiredTigerCacheSizeGB', '0.25', '--setParameter', 'enableTestCommands=1'],
  ],
  ready: 'Waiting for connections',
};

/** Serves the APIs of S3, SQS, SNS and DynamoDB. */
export const MOTO: ServerKind = {
  ...FROM_CONDA,
  name: 'moto',
  scheme: 'http',
  programs: ['moto_server'],
  args: (_folder, port) => ['--host', '127.0.0.1', '--port', String(port)],
  env: async () => ({ AWS_EC2_METADATA_DISABLED: 'true' }),
  ready: 'Running on http://',
};
