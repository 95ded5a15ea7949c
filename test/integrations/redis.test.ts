import { describe, expect, it } from 'vitest';
import { runApp } from '../support/app.js';
import { useRedis } from '../support/databases.js';
import {
  bundleOf,
  expectChildren,
  expectHeard,
  FORMATS,
  runWith,
  spansWith,
  statementOf,
} from '../support/integrations.js';

const redis = useRedis();
const commandsOf = (app) => spansWith(app, 'db.system.name');
const outcomeOf = ({ name, failed, attributes }) => [
  name,
  failed,
  attributes['db.response.status_code'],
];

describe.each(FORMATS)('ioredis in %s', (format) => {
  it('gives each caller its commands and pipelines, also those that wait for the connection', async (test) => {
    const { url, port } = await redis(test);
    const app = await runWith(
      format,
      { Redis: 'ioredis' },
      `
      let client;
      const automatic = new Redis('${url}', { enableAutoPipelining: true });
      await each(async (n) => {
        client ??= new Redis('${url}');
        await client.set('user:' + n, PLANTED, 'EX', 9);
        await new Promise((done) => client.get('user:' + n, heard(n, done)));
        await client.pipeline().hset('h:' + n, 'a', PLANTED).del('h:' + n).exec();
        await client.multi().incr('n:' + n).exec();
        await automatic.ttl('user:' + n);
      });
      client.disconnect(); automatic.disconnect();`,
    );
    expectHeard(app);
    expectChildren(
      app,
      (n) => [
        `SET: SET user:${n} ? ? ?`,
        `GET: GET user:${n}`,
        `PIPELINE: HSET h:${n} ? ?\nDEL h:${n}`,
        `MULTI: INCR n:${n}`,
        `TTL: TTL user:${n}`,
      ],
      (span) => `${span.name}: ${statementOf(span)}`,
    );
    expect([commandsOf(app).length, commandsOf(app)[0].attributes]).toMatchObject([
      20,
      { 'db.system.name': 'redis', 'server.address': '127.0.0.1', 'server.port': port },
    ]);
  });
});

describe.each([
  ['ioredis', 'ESM'],
  ['ioredis', 'bundled'],
  ['redis', 'ESM'],
  ['redis', 'CommonJS'],
  ['redis', 'bundled'],
  ['redis4', 'CommonJS'],
])('%s, %s', (name, format) => {
  async function run(test, body) {
    const { url } = await redis(test);
    const isBundled = format === 'bundled';
    const connect =
      name === 'ioredis'
        ? `const client = new library('${url}'); await client.ping(); const send = (...args) => client.call(...args);`
        : `const client = library.createClient({ url: '${url}' }); await client.connect(); const send = (...args) => client.sendCommand(args);`;
    return runWith(
      isBundled ? 'ESM' : format,
      { library: isBundled ? './bundle.cjs' : name },
      `${connect} ${body}; await client.quit();`,
      { files: isBundled ? await bundleOf(name) : {} },
    );
  }

  it('gives each caller its commands, and none to work outside any scope', async (test) => {
    const app = await run(
      test,
      "await client.get('poll'); await each((n) => client.set('user:' + n, PLANTED))",
    );
    expectChildren(app, (n) => [`SET user:${n} ?`], statementOf);
    expect(commandsOf(app)).toHaveLength(4);
  });

  it('marks a failed command, without the values that its error quotes', async (test) => {
    const app = await run(
      test,
      `await job(0, async () => {
      await send('NOPE', 'a', PLANTED).catch(() => {});
      await send('AUTH', PLANTED, PLANTED).catch(() => {});
    })`,
    );
    expect(commandsOf(app).map(outcomeOf)).toEqual([
      ['NOPE', true, 'ERR'],
      ['AUTH', true, 'WRONGPASS'],
    ]);
  });
});

it("makes one span of node-redis's pipeline or transaction", async (test) => {
  const { url } = await redis(test);
  const app = await runWith(
    'ESM',
    { '{ createClient }': 'redis' },
    `const client = await createClient({ url: '${url}' }).connect();
    await each(async () => { await client.multi().get('a').get('b').execAsPipeline(); await client.multi().get('a').exec(); });
    await client.quit();`,
  );
  expectChildren(
    app,
    () => ['PIPELINE 2', 'MULTI 1'],
    ({ name, attributes }) => `${name} ${attributes['db.operation.batch.size']}`,
  );
});

it('shows the words and IDs of a key, and no credential', async (test) => {
  const { url } = await redis(test);
  const keys = {
    'user:42:cart': 'user:42:cart',
    'order:0b9f2c1e-7c3a-4d5e-8f60-1a2b3c4d5e6f': 'order:0b9f2c1e-7c3a-4d5e-8f60-1a2b3c4d5e6f',
    'order:7': 'order:7',
    'order:Zk3q9XvB7mLp2RtY8wNc4HdF': 'order:?',
    'sess:1': 'sess:?',
    'sess:2': 'sess:?',
    'bull:mail:wait': 'bull:mail:wait',
    'sess:abc': 'sess:?',
    'app:session:0b9f2c1e-7c3a-4d5e-8f60-1a2b3c4d5e6f': 'app:session:?',
    'password-reset:123456': 'password-reset:?',
    'refreshToken:7:abc': 'refreshToken:?',
    'apiKey:abc': 'apiKey:?',
    token_abc: 'token_?',
    'seen:Zk3q9XvB7mLp2RtY8wNc4HdF:count': 'seen:?:count',
  };
  const app = await runWith(
    'ESM',
    { Redis: 'ioredis' },
    `const client = new Redis('${url}');
    await job(0, async () => { for (const key of ${JSON.stringify(Object.keys(keys))}) await client.get(key); });
    client.disconnect();`,
  );
  expect(commandsOf(app).map((span) => statementOf(span).replace('[REDACTED]', '?'))).toEqual(
    Object.values(keys).map((key) => `GET ${key}`),
  );
});

it('lets a failed ioredis command that nobody awaits crash the app, as in plain Node', async (test) => {
  const { url } = await redis(test);
  const app =
    await runApp(`import Redis from 'ioredis'; import { beginScope } from '@org/telemetry';
    const client = new Redis('${url}'); await client.ping(); beginScope({}, () => { client.call('NOPE'); });`);
  expect(app.code).toBe(1);
});

it.for([
  [
    'the config lists',
    { config: { instrumentations: ['@opentelemetry/instrumentation-ioredis'] } },
    '@opentelemetry/instrumentation-ioredis',
  ],
  [
    'package.json lists',
    {
      files: {
        'package.json': {
          name: 'a',
          dependencies: { '@opentelemetry/instrumentation-ioredis': '*' },
        },
      },
    },
    '@org/telemetry',
  ],
])("makes one span when %s upstream's instrumentation", async ([_name, options, maker], test) => {
  const { url } = await redis(test);
  const app = await runWith(
    'CommonJS',
    { Redis: 'ioredis' },
    `const client = new Redis('${url}'); await client.ping(); await each(() => client.get('a')); client.disconnect();`,
    options,
  );
  expectChildren(
    app,
    () => ['get'],
    ({ name }) => name.toLowerCase(),
  );
  expect(
    app.collector.requests.some(
      ({ path, body }) => path.endsWith('traces') && body.includes('instrumentation-ioredis'),
    ),
  ).toBe(maker !== '@org/telemetry');
});

describe.each([
  ['bullmq', 'ESM'],
  ['bullmq', 'CommonJS'],
  ['bullmq5', 'CommonJS'],
])('%s in %s', (name, format) => {
  async function run(test, body) {
    const { host, port } = await redis(test);
    return runWith(
      format,
      { '{ DelayedError, FlowProducer, Queue, Worker }': name },
      `
      const options = { connection: { host: '${host}', port: ${port} }, prefix: '${name}${format}${test.task.id}' };
      const queue = new Queue('mail', options);
      const open = [queue];
      const work = (count, handler) => new Promise((done) => {
        const next = () => --count || done();
        open.push(new Worker('mail', handler, { ...options, concurrency: 4 }).on('completed', next).on('failed', () => { log.info('failed'); next(); }));
      });
      ${body};
      for (const one of open) await one.close();`,
      { config: { replay: true } },
    );
  }

  it("runs each job under its producer's ID and trace, and leaves its data alone", async (test) => {
    const app = await run(
      test,
      `
      const flows = new FlowProducer(options); open.push(flows);
      const worked = job(9, () => [work(12, async ({ data }) => { await sleep(5); log.info('heard ' + Object.values(data)); })]);
      await each(async (n) => {
        await queue.add('a', { n });
        await queue.addBulk([{ name: 'b', data: { n } }]);
        await flows.add({ name: 'c', queueName: 'mail', data: { n } });
      });
      await worked[0]`,
    );
    expectHeard(app, 3);
    app.spans = app.spans.filter(
      ({ name, correlationId }) => name !== 'caller' || correlationId !== 'job-9',
    );
    expectChildren(app, () => ['send mail', 'send mail', 'send mail']);
    const sent = app.spans.filter(({ kind }) => kind === 'producer').map(({ spanId }) => spanId);
    const processed = app.spans.filter(({ kind }) => kind === 'consumer');
    expect(processed.map(({ parentSpanId }) => parentSpanId).sort()).toEqual(sent.sort());
    expect([
      app.spans.length,
      processed[0].name,
      processed[0].attributes['messaging.system'],
    ]).toEqual([28, 'process mail', 'bullmq']);
  });

  it('closes a failed job with its replay, and a postponed one as no failure', async (test) => {
    const app = await run(
      test,
      `await job(0, () => queue.add('a', {}));
      let tries = 0;
      await work(1, async (one, token) => {
        if (tries++ === 0) { await one.moveToDelayed(Date.now(), token); throw new DelayedError(); }
        log.debug('detail'); throw new RangeError('no');
      })`,
    );
    expect(
      app.lines.slice(1).map((line) => [line.correlation_id, line['job.outcome'] ?? line.msg]),
    ).toEqual(['success', 'detail', 'failure', 'failed'].map((what) => ['job-0', what]));
    expect(app.spans.at(-1)).toMatchObject({
      failed: true,
      attributes: { 'error.type': 'RangeError' },
    });
  });
});

it("node-redis keeps each caller's scope in a pool, and marks a transaction with an error in it", async (test) => {
  const { url } = await redis(test);
  const app = await runWith(
    'ESM',
    { '{ createClientPool }': 'redis' },
    `const pool = createClientPool({ url: '${url}' }, { maximum: 1 }); await pool.connect();
    await each(async (n) => {
      await Promise.all([pool.get('cart:' + n), pool.execute(heard(n, Object))]);
      await pool.execute((client) => client.multi().set('word', 'a').incr('word').exec()).catch(() => {});
    });
    await pool.close();`,
  );
  expectHeard(app);
  expectChildren(
    app,
    () => ['GET false', 'MULTI true'],
    ({ name, failed }) => `${name} ${failed}`,
  );
});

it.for([false, true])(
  "BullMQ's sandbox continues the job, in a thread: %s; its events poll in no one's name",
  async (useWorkerThreads, test) => {
    const { host, port } = await redis(test);
    const app = await runWith(
      'CommonJS',
      { '{ Queue, QueueEvents, Worker }': 'bullmq' },
      `const options = { connection: { host: '${host}', port: ${port} }, prefix: 'sandbox${useWorkerThreads}' };
    const [queue, worker] = [new Queue('mail', options), new Worker('mail', __dirname + '/work.cjs', { ...options, useWorkerThreads: ${useWorkerThreads} })];
    let events;
    await each(async (n) => {
      events ??= new QueueEvents('mail', options);
      await events.waitUntilReady();
      await (await queue.add('send', { n })).waitUntilFinished(events);
    });
    for (const one of [worker, events, queue]) await one.close();`,
      {
        files: {
          'work.cjs':
            "const { flush, getLogger } = require('@org/telemetry'); module.exports = async (job) => { getLogger().info('heard ' + job.data.n); await flush(); };",
        },
      },
    );
    expectHeard(app);
    const parents = app.records
      .filter(({ message }) => message.startsWith('heard'))
      .map((record) => app.spans.find(({ spanId }) => spanId === record.spanId).name);
    expect([parents, app.spans.filter(({ name }) => name === 'XREAD')]).toEqual([
      Array(4).fill('process mail'),
      [],
    ]);
  },
);
