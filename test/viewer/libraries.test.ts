import { expect, it } from 'vitest';
import { usePostgres, useRedis } from '../support/databases.js';
import { GRPC } from '../support/grpc.js';
import { runWith } from '../support/integrations.js';
import { command, get, startViewer } from '../support/viewer.js';

const [postgres, redis] = [usePostgres(), useRedis()];

/** Runs `body`, and gives the spans of its story `job-0` as the terminal prints them, less the times. */
async function storyOf(packages, body) {
  const url = await startViewer();
  await runWith('ESM', packages, body, { collector: { url, requests: [] } });
  const { stdout } = await command(url, 'story', 'job-0').ended;
  const spans = Array.from(stdout.matchAll(/^ *\+.*?\[test-app\] {2}(.*)$/gm), ([, line]) =>
    line.replace(/ {2}[\d.]+ m?s\b/, ''),
  );
  return { url, spans, findings: (await get(`${url}/api/correlations/job-0`)).findings };
}

it('reads PostgreSQL spans as statements, and finds the one that is repeated', async (test) => {
  const { url, database } = await postgres(test);
  const { spans, findings } = await storyOf(
    { pg: 'pg' },
    `const pool = new pg.Pool({ connectionString: '${url}' });
    await job(0, async () => {
      for (let n = 0; n < 30; n++) await pool.query('SELECT relname\\n  FROM pg_class WHERE oid = ' + n);
      await pool.query('SELECT * FROM absent').catch(() => {});
    });
    await pool.end();`,
  );
  expect(spans).toEqual([
    'caller',
    ...Array(30).fill(`postgresql  SELECT relname FROM pg_class WHERE oid = ?  ${database}`),
    `postgresql  SELECT * FROM absent  ${database}, status 42P01  FAILED  relation "absent" does not exist`,
  ]);
  expect(findings[0]).toMatchObject({
    kind: 'repeated-call',
    count: 30,
    subject: 'SELECT relname FROM pg_class WHERE oid = ?',
  });
});

it('tells two faults apart that fail jobs through one helper', async (test) => {
  const { url } = await storyOf(
    { pg: 'pg' },
    `const pool = new pg.Pool({ connectionString: '${(await postgres(test)).url}' });
    const query = async (text) => await pool.query(text);
    for (let n = 0; n < 8; n++) await job(n, () => query(n < 5 ? 'SELECT * FROM absent' : 'SELECT 1 / 0')).catch(() => {});
    await pool.end();`,
  );
  expect(await get(`${url}/api/errors`)).toMatchObject([
    { count: 5, handled: 0, message: 'relation "absent" does not exist' },
    { count: 3, handled: 0, message: 'division by zero' },
  ]);
});

it("reads Redis commands and BullMQ's jobs, and finds a job's retries", async (test) => {
  const { host, port } = await redis(test);
  const { spans, findings } = await storyOf(
    { Redis: 'ioredis', '{ Queue, Worker }': 'bullmq' },
    `const connection = ${JSON.stringify({ host, port })};
    const [cache, queue] = [new Redis(connection), new Queue('mail', { connection })];
    await job(0, async () => {
      await cache.pipeline().set('a', 1).get('b').exec();
      await queue.add('welcome', {}, { attempts: 2 });
    });
    const worker = new Worker('mail', async ({ attemptsMade }) => { if (!attemptsMade) throw new Error('busy'); }, { connection });
    await new Promise((done) => worker.on('completed', done));
    await Promise.all([cache.quit(), queue.close(), worker.close()]);`,
  );
  expect(spans).toEqual([
    'caller',
    'redis  SET a ?; GET b  db 0, batch of 2',
    'bullmq  send mail  welcome',
    'bullmq  process mail  welcome  FAILED  busy',
    'bullmq  process mail  welcome, attempt 2',
  ]);
  expect(findings).toMatchObject([{ kind: 'retry', count: 2, subject: 'process mail' }]);
});

it('reads gRPC and GraphQL spans, and lists no NOT_FOUND as a failure of the server', async () => {
  const { url, spans } = await storyOf(
    { grpc: '@grpc/grpc-js', '*graphql': 'graphql' },
    `${GRPC}
    const stock = connect(await serve({ get: (call, answer) => answer({ code: 5, details: 'none' }) }));
    await job(0, async () => {
      await new Promise((done) => stock.get({}, done));
      await graphql.graphql({ schema: graphql.buildSchema('type Query { a: Int }'), source: 'query Shelf { a }' });
    });
    stock.close();
    grpcServer.forceShutdown();`,
  );
  expect(spans).toEqual([
    'caller',
    expect.stringMatching(/^grpc {2}shop.Stock\/Get {2}NOT_FOUND {2}FAILED/),
    'grpc  shop.Stock/Get  NOT_FOUND',
    'graphql  query Shelf',
  ]);
  expect((await get(`${url}/page/units?failed=on`)).rows).toEqual([]);
});
