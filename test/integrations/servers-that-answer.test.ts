/** Clients that find their server as they go. A span names the one that answered. */
import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { expect, it, onTestFinished } from 'vitest';
import { REDIS } from '../../scripts/servers/brokers.js';
import { freePort, startServer } from '../../scripts/servers/start.js';
import { until } from '../support/app.js';
import { usePostgres, useRedis } from '../support/databases.js';
import { FORMATS, runWith, spansWith } from '../support/integrations.js';

const postgres = usePostgres();
const redis = useRedis();

const serversOf = (app) =>
  spansWith(app, 'db.system.name').map(
    ({ name, attributes }) =>
      `${name} ${attributes['server.address']}:${attributes['server.port']}`,
  );

function startRedis(kind) {
  const cleanUps = [];
  onTestFinished(async () => {
    for (const cleanUp of cleanUps.reverse()) {
      await cleanUp();
    }
  });
  return startServer({ ...REDIS, ...kind }, cleanUps);
}

it("names ioredis's master, which it has from Sentinel", async (test) => {
  const master = await redis(test);
  const sentinel = await startRedis({
    args(folder, port) {
      const file = join(folder, 'sentinel.conf');
      writeFileSync(
        file,
        `port ${port}\nbind 127.0.0.1\nsentinel monitor shop 127.0.0.1 ${master.port} 1\n`,
      );
      chmodSync(file, 0o666);
      return [file, '--sentinel'];
    },
    ready: '+monitor master',
  });
  const app = await runWith(
    'ESM',
    { Redis: 'ioredis' },
    `const client = new Redis({ name: 'shop', sentinels: [{ host: '127.0.0.1', port: ${sentinel.port} }] });
    await job(0, async () => {
      await client.set('a', 'text');
      await client.incr('a').catch(() => {});
      await client.pipeline().get('a').exec();
    });
    client.disconnect();`,
  );
  expect(serversOf(app)).toEqual(
    ['SET', 'INCR', 'PIPELINE'].map((name) => `${name} 127.0.0.1:${master.port}`),
  );
});

it("names the node of ioredis's Cluster that has the key", async (test) => {
  await redis(test);
  const nodes = [];
  for (const slots of [
    [0, 8191],
    [8192, 16383],
  ]) {
    const bus = await freePort();
    const { port } = await startRedis({
      args: (...given) => [
        ...REDIS.args(...given),
        '--cluster-enabled',
        'yes',
        '--cluster-port',
        String(bus),
      ],
    });
    const client = new Redis(port, '127.0.0.1');
    onTestFinished(() => client.disconnect());
    await client.cluster('ADDSLOTSRANGE', ...slots);
    nodes.push({ port, bus, client });
  }
  const [low, high] = nodes;
  await low.client.cluster('MEET', '127.0.0.1', high.port, high.bus);
  for (const { client } of nodes) {
    await until(async () => (await client.cluster('INFO')).includes('cluster_state:ok'));
  }
  // The key "b" is in slot 3300, and "a" in 15495.
  const app = await runWith(
    'ESM',
    { Redis: 'ioredis' },
    `const client = new Redis.Cluster([{ host: '127.0.0.1', port: ${low.port} }]);
    await job(0, async () => {
      await client.set('a', 1);
      await client.get('b');
      await client.pipeline().get('a').get('a').exec();
      // It now goes to the wrong node first.
      client.slots[15495] = client.slots[3300].slice();
      await client.del('a');
    });
    client.disconnect();`,
  );
  expect(serversOf(app)).toEqual([
    `SET 127.0.0.1:${high.port}`,
    `GET 127.0.0.1:${low.port}`,
    `PIPELINE 127.0.0.1:${high.port}`,
    `DEL 127.0.0.1:${high.port}`,
  ]);
});

it.for(FORMATS)(
  "names postgres.js 3's server in %s, and one that refuses",
  async (format, test) => {
    const { url, port } = await postgres(test);
    const closed = await freePort();
    const app = await runWith(
      format,
      { postgres: 'postgres' },
      `const sql = postgres('${url}', { fetch_types: false });
    const gone = postgres('postgres://127.0.0.1:${closed}/shop');
    await job(0, async () => {
      await sql\`select 1\`;
      await sql\`delete from missing\`.catch(() => {});
      await gone\`select 1\`.catch(() => {});
    });
    await Promise.all([sql.end(), gone.end()]);`,
      {
        links: { postgres: 'postgres3' },
        files: { 'package.json': { name: 'shop', dependencies: { postgres: '*' } } },
      },
    );
    expect(serversOf(app)).toEqual([
      `SELECT 127.0.0.1:${port}`,
      `DELETE missing 127.0.0.1:${port}`,
      `SELECT 127.0.0.1:${closed}`,
    ]);
  },
);
