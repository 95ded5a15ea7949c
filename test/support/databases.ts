/**
 * Real database and queue servers.
 *
 *   const postgres = usePostgres();
 *   it('reads a row', async (test) => {
 *     const { url } = await postgres(test);
 *   });
 *
 * The first test that asks starts the server, and the end of the file stops it. Where it is not
 * installed, each test that asks is skipped, and the reason is printed once. In CI the file fails.
 */
import { afterAll } from 'vitest';
import { RABBITMQ, REDIS } from '../../scripts/servers/brokers.js';
import { MONGODB, MOTO } from '../../scripts/servers/conda.js';
import { MARIADB, POSTGRES } from '../../scripts/servers/databases.js';
import { startServer, whyMissing } from '../../scripts/servers/start.js';
import { canRun } from './tools.js';

function use(kind) {
  const reason = whyMissing(kind);
  const isInstalled = canRun(!reason, reason);
  const cleanUps = [];
  let started;
  afterAll(async () => {
    await started?.catch(() => {});
    for (const cleanUp of cleanUps.reverse()) {
      await cleanUp();
    }
  });
  /** Takes the test's context. Gives `{ host, port, user, password, database, url }`. */
  return (test) => {
    test.skip(!isInstalled, reason);
    started ??= startServer(kind, cleanUps);
    return started;
  };
}

/** Call these at the top of a test file. With a table of cases, `it.for` passes the context. */
export const usePostgres = () => use(POSTGRES);
export const useMariadb = () => use(MARIADB);
export const useRedis = () => use(REDIS);
export const useRabbitmq = () => use(RABBITMQ);
/** These have no accounts: use `host` and `port`. */
export const useMongodb = () => use(MONGODB);
/** For transactions and change streams. The test's app sends it `replSetInitiate`. */
export const useMongodbReplica = () =>
  use({ ...MONGODB, args: (folder, port) => [...MONGODB.args(folder, port), '--replSet', 'one'] });
export const useMoto = () => use(MOTO);
