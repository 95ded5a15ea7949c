import { describe, expect, it } from 'vitest';
import { useMongodb, useMongodbReplica } from '../support/databases.js';
import {
  expectChildren,
  expectHeard,
  FORMATS,
  runWith,
  spansWith,
  statementOf,
} from '../support/integrations.js';
import { closedAddress } from '../support/servers.js';
import { MISTAKES } from './mongodb-mistakes.js';

const mongodb = useMongodb();
const replica = useMongodbReplica();
const DRIVER = { '{ MongoClient, ObjectId }': 'mongodb' };

let databases = 0;
const urlFor = async (test) =>
  `mongodb://127.0.0.1:${(await mongodb(test)).port}/shop${databases++}`;
const describeCall = (span) => [span.name, statementOf(span)].filter(Boolean).join(' ');
const callsOf = (app) => spansWith(app, 'db.system.name');

describe.for(FORMATS)('in %s', (format) => {
  it('gives each caller its own commands and their shapes, over one pooled connection', async (test) => {
    const url = await urlFor(test);
    const app = await runWith(
      format,
      DRIVER,
      `const client = new MongoClient('${url}', { maxPoolSize: 1 });
      client.on('connectionReady', () => log.info('opened'));
      await each(async (n) => {
        const users = client.db().collection('users' + n);
        await users.insertMany([1, 2, 3].map((age) => ({ age, name: PLANTED })));
        const found = await users.find({ name: PLANTED, age: { $in: [1, 2, 3] } }, { batchSize: 2 }).toArray();
        await users.aggregate([{ $match: { name: new RegExp(PLANTED), _id: new ObjectId() } }, { $limit: 5 }]).toArray();
        const { modifiedCount, deletedCount } = await users.bulkWrite([
          { updateOne: { filter: { age: 1 }, update: { $set: { note: PLANTED } } } },
          { updateOne: { filter: new Map([['name', PLANTED]]), update: { $set: { seen: true } } } },
          { deleteOne: { filter: { $or: [{ age: 2 }, { born: new Date() }] } } },
        ]);
        log.info('heard {N}', n, { results: [found.length, modifiedCount, deletedCount] });
      });
      await client.close();`,
    );
    expectChildren(
      app,
      (n) => [
        `insert users${n}`,
        `find users${n} {"name":"?","age":{"$in":["?"]}}`,
        `getMore users${n}`,
        `aggregate users${n} [{"$match":{"name":"?","_id":"?"}},{"$limit":"?"}]`,
        `update users${n} [{"age":"?"},{"name":"?"}]`,
        `delete users${n} {"$or":[{"age":"?"},{"born":"?"}]}`,
      ],
      describeCall,
    );
    expectHeard(app);
    const record = (start) => app.records.find(({ message }) => message.startsWith(start));
    expect(record('heard').attributes.results).toEqual([3, 2, 1]);
    expect(record('opened').correlationId).toBeUndefined();
    expect(callsOf(app)).toHaveLength(24);
    expect(spansWith(app, 'db.client.connection.wait_ms')).not.toEqual([]);
    expect(app.spans.find(({ name }) => name === 'insert users0').attributes).toMatchObject({
      'db.system.name': 'mongodb',
      'db.namespace': new URL(url).pathname.slice(1),
      'db.collection.name': 'users0',
      'db.operation.name': 'insert',
      'db.operation.batch.size': 3,
      'server.address': '127.0.0.1',
      'server.port': Number(new URL(url).port),
    });
  });

  it.for(['mongoose8', 'mongoose'])(
    'gives one span for a call of %s, also if it had to wait for the connection',
    async (mongoose, test) => {
      const app = await runWith(
        format,
        { mongoose },
        `const User = mongoose.model('User', new mongoose.Schema({ name: String }));
      const done = each(async (n) => {
        await User.collection.deleteOne({ name: 'none' });
        await User.create({ name: PLANTED + n });
        if ((await User.findOne({ name: PLANTED + n })).name === PLANTED + n) log.info('heard {N}', n);
      });
      await mongoose.connect('${await urlFor(test)}', { maxPoolSize: 1 });
      await done;
      await mongoose.disconnect();`,
      );
      expectChildren(
        app,
        () => ['delete users {"name":"?"}', 'insert users', 'find users {"name":"?"}'],
        describeCall,
      );
      expectHeard(app);
      expect(callsOf(app)).toHaveLength(12);
    },
  );
});

it("fails the span of each refused command, and lets no value out of the server's errors", async (test) => {
  const app = await runWith(
    'ESM',
    DRIVER,
    `${MISTAKES}
    const client = new MongoClient('${await urlFor(test)}');
    const all = mistakes(client.db(), client.db().collection('users'), PLANTED);
    all.push(() => client.bulkWrite([{ namespace: client.db().databaseName + '.users', name: 'insertOne', document: { _id: PLANTED } }]));
    for (const [n, mistake] of all.entries()) {
      await job(n, mistake).catch((error) => {
        log.info('caught', { code: String(error.code ?? error.writeErrors.get(0).code), isWhole: error.message.includes(PLANTED) });
        log.warn(error.message);
        console.error(error);
      });
    }
    await client.close();`,
    { stderr: expect.any(String), config: { capture: { console: true } } },
  );
  const caught = app.records.filter(({ message }) => message === 'caught');
  const failed = callsOf(app).filter((span) => span.failed);
  expect(caught).toHaveLength(app.spans.filter(({ name }) => name === 'caller').length);
  expect(caught[0].attributes).toMatchObject({ code: '11000', isWhole: true });
  expect(failed.map(({ attributes }) => attributes['db.response.status_code'])).toEqual(
    caught.map(({ attributes }) => attributes.code),
  );
  expect(failed[0].events[0].attributes['exception.message']).toMatch(
    /^E11000 duplicate key error collection: \w+\.users index: _id_ dup key: \{ _id: \[REDACTED\] \}$/,
  );
});

it("lets no document or filter out of Mongoose's errors", async (test) => {
  const app = await runWith(
    'ESM',
    { mongoose: 'mongoose', '{ inspect }': 'node:util' },
    `await mongoose.connect('${await urlFor(test)}');
    const User = mongoose.model('User', new mongoose.Schema({ _id: Number, name: String, age: Number }));
    const mistakes = [
      () => User.insertMany([1, 1].map((_id) => ({ _id, name: PLANTED })), { ordered: false }),
      () => User.findOne({ name: PLANTED + 2 }).orFail().exec(),
      () => User.create({ _id: 2, age: PLANTED }),
    ];
    for (const mistake of mistakes) {
      await job(0, mistake).catch((error) => {
        log.info(error.name);
        console.error(error);
        log.warn(inspect(error));
      });
    }
    await mongoose.disconnect();`,
    { stderr: expect.any(String), config: { capture: { console: true } } },
  );
  expect(app.records.map(({ message }) => message).filter((one) => /^\w+$/.test(one))).toEqual([
    'MongoBulkWriteError',
    'DocumentNotFoundError',
    'ValidationError',
  ]);
});

it('bounds the shape of a filter that is huge or contains itself, and records a server that is down', async (test) => {
  const app = await runWith(
    'ESM',
    DRIVER,
    `const client = new MongoClient('${await urlFor(test)}');
    const users = client.db().collection('users');
    const loop = {};
    loop.self = loop;
    const ids = Array.from({ length: 5000 }, (_, n) => n);
    await job(0, () => users.findOne({ id: { $in: ids }, name: PLANTED }));
    await job(1, () => users.findOne(loop)).catch((error) => log.info(error.name));
    await client.close();

    const down = new MongoClient('${(await closedAddress()).replace('http://', "mongodb://ann:' + PLANTED + '@")}', { serverSelectionTimeoutMS: 50 });
    await job(2, () => down.db().collection('users').findOne()).catch((error) => log.info(error.name));
    await down.close();`,
  );
  const [long, endless, ...rest] = callsOf(app);
  expect(statementOf(long)).toBe('{"id":{"$in":["?"]},"name":"?"}');
  expect([endless.failed, statementOf(endless)]).toEqual([
    true,
    expect.stringMatching(/^(?:\{"self":){128}\{…\[truncated\]\}{129}$/),
  ]);
  expect(
    rest.map(({ name, failed, attributes }) => [name, failed, attributes['error.type']]),
  ).toEqual([['connect', true, 'MongoServerSelectionError']]);
  expect(
    app.records.filter(({ category }) => category === 'App').map(({ message }) => message),
  ).toEqual(['BSONError', 'MongoServerSelectionError']);
});

it('records the commands of a transaction, and none of the waiting of a change stream or a tailable cursor', async (test) => {
  const host = `127.0.0.1:${(await replica(test)).port}`;
  const app = await runWith(
    'ESM',
    DRIVER,
    `const setUp = new MongoClient('mongodb://${host}', { directConnection: true });
    await setUp.db().admin().command({ replSetInitiate: { _id: 'one', members: [{ _id: 0, host: '${host}' }] } });
    while (!(await setUp.db().command({ hello: 1 })).isWritablePrimary) await sleep(20);
    await setUp.close();
    const client = new MongoClient('mongodb://${host}/shop', { monitorCommands: true });
    const orders = await client.db().createCollection('orders');
    const events = await client.db().createCollection('events', { capped: true, size: 4096 });
    await events.insertOne({});
    const polled = (name) => new Promise((done) => {
      let left = 3;
      client.on('commandStarted', ({ command }) => command.collection === name && --left === 0 && done());
    });

    const changes = job(0, () => orders.watch([{ $match: { 'fullDocument.note': PLANTED } }], { maxAwaitTimeMS: 10 }));
    const changed = new Promise((done) => job(0, () => void changes.once('change', done)));
    const tail = events.find({}, { tailable: true, awaitData: true, maxAwaitTimeMS: 10 });
    job(1, () => void tail.toArray().catch(() => {}));
    await Promise.all([polled('orders'), polled('events')]);

    const order = (_id, after) => client.withSession((one) => one.withTransaction(async (session) => {
      await orders.insertOne({ _id, note: PLANTED }, { session });
      await after?.(session);
    }));
    await job(2, () => order(1, (session) => orders.insertOne({ _id: 1 }, { session })).catch(() => {}));
    await job(3, () => order(2));
    log.info('changed {Id}', (await changed).documentKey._id);
    await Promise.all([changes.close(), tail.close()]);
    await client.close();`,
  );
  const callsIn = (n) =>
    callsOf(app)
      .filter(
        ({ correlationId, name }) => correlationId === `job-${n}` && !/^killCursors/.test(name),
      )
      .map(({ name, failed }) => (failed ? `${name} !` : name));
  expect([0, 1, 2, 3].map(callsIn)).toEqual([
    ['aggregate orders'],
    ['find events'],
    ['insert orders', 'insert orders !', 'abortTransaction'],
    ['insert orders', 'commitTransaction'],
  ]);
  expect(app.records.map(({ message }) => message)).toContain('changed 2');
});
