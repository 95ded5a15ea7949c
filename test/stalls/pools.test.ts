import { expect, it } from 'vitest';
import { useMariadb, usePostgres } from '../support/databases.js';
import { runWith } from '../support/integrations.js';

const [postgres, mariadb] = [usePostgres(), useMariadb()];
const WAIT = 'db.client.connection.wait_ms';

const knex = (
  client,
) => `const pool = driver({ client: '${client}', connection: url, pool: { min: 0, max: 1 } });
  const [query, end] = [(text) => pool.raw(text), () => pool.destroy()];
  const take = async () => { const held = await pool.transaction(); return () => held.commit(); };`;
const own = (create, take) => `const pool = ${create};
  const [query, end] = [(text) => pool.query(text), () => pool.end()];
  const take = async () => { const held = await pool.${take}(); return () => held.release(); };`;

it.for([
  ['pg', 'pg', postgres, own('new driver.Pool({ connectionString: url, max: 1 })', 'connect')],
  [
    'mysql2',
    'mysql2/promise',
    mariadb,
    own('driver.createPool({ uri: url, connectionLimit: 1 })', 'getConnection'),
  ],
  ['knex on pg', 'knex', postgres, knex('pg')],
  ['knex on mysql2', 'knex', mariadb, knex('mysql2')],
])(
  '%s says how long a query waited for its pool, and nothing of one that did not',
  async ([, driver, server, setUp], test) => {
    const { url } = await server(test);
    const app = await runWith(
      'ESM',
      { driver },
      `const url = '${url}'; ${setUp}
    await job('first', () => query('select 1'));
    const release = await take();
    const waiting = job('waits', async () => { await query('select 1'); });
    // Its wait has begun by the next turn, however slow the machine.
    await sleep(0);
    await sleep(100);
    await release();
    await waiting;
    await job('last', () => query('select 1'));
    await end();`,
    );
    const waits = app.spans
      .filter(({ attributes }) => attributes['db.query.text'] === 'select ?')
      .map(({ correlationId, attributes }) => [
        correlationId,
        attributes[WAIT] && attributes[WAIT] > 50,
      ]);
    expect(waits).toEqual([
      ['job-first', undefined],
      ['job-waits', true],
      ['job-last', undefined],
    ]);
  },
);

it('says how long a caller waited for a pool in vain', async (test) => {
  const { url } = await postgres(test);
  const app = await runWith(
    'ESM',
    { pg: 'pg' },
    `const pool = new pg.Pool({ connectionString: '${url}', max: 1 });
    const held = await pool.connect();
    pool.options.connectionTimeoutMillis = 100;
    await job(0, () => pool.query('select 1').catch(() => {}));
    held.release();
    await pool.end();`,
  );
  expect(app.spans.find(({ name }) => name === 'connect').attributes[WAIT]).toBeGreaterThan(50);
});
