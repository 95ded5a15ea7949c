import { expect, it } from 'vitest';
import { PRELOAD, startApp, until } from '../support/app.js';
import { AWS_ENV, settingsFor } from '../support/aws.js';
import { startCollector } from '../support/collector.js';
import { useMongodb, useMoto } from '../support/databases.js';
import { expectNoPlanted, PLANTED, treeOf } from '../support/integrations.js';

const mongodb = useMongodb();
const moto = useMoto();

const API = `import Hapi from '@hapi/hapi'; import { MongoClient } from 'mongodb';
  import { S3 } from '@aws-sdk/client-s3'; import { SQS } from '@aws-sdk/client-sqs';
  const { NAME, MONGODB, AWS } = process.env;
  const [s3, sqs] = [new S3(JSON.parse(AWS)), new SQS(JSON.parse(AWS))];
  const orders = new MongoClient(MONGODB).db(NAME).collection('orders');
  await s3.createBucket({ Bucket: NAME });
  const { QueueUrl } = await sqs.createQueue({ QueueName: NAME });
  const server = Hapi.server({ host: '127.0.0.1' });
  server.route({ method: 'POST', path: '/orders/{id}', async handler({ params, payload }) {
    await orders.insertOne({ _id: params.id, ...payload });
    const order = await orders.findOne({ note: payload.note });
    const { ETag } = await s3.putObject({ Bucket: NAME, Key: order._id, Body: order.note });
    const { MD5OfMessageBody } = await sqs.sendMessage({ QueueUrl, MessageBody: JSON.stringify(order) });
    return { ETag, MD5OfMessageBody };
  } });
  await server.start();
  console.log('ready', server.info.uri, QueueUrl);`;

const WORKER = `const { S3 } = require('@aws-sdk/client-s3'); const { SQS } = require('@aws-sdk/client-sqs');
  const { Consumer } = require('sqs-consumer');
  const { NAME, AWS, QUEUE } = process.env;
  const [s3, sqs] = [new S3(JSON.parse(AWS)), new SQS(JSON.parse(AWS))];
  const consumer = Consumer.create({ sqs, queueUrl: QUEUE, async handleMessage(message) {
    const { _id, note } = JSON.parse(message.Body);
    const { Body } = await s3.getObject({ Bucket: NAME, Key: _id });
    console.log(await Body.transformToString() === note ? 'shipped' : 'mixed up');
    consumer.stop();
    return message;
  } });
  consumer.start();`;

it('follows one ID from hapi through MongoDB, S3 and SQS to a consumer, in apps that do the same without us', async (test) => {
  const [database, aws] = await Promise.all([mongodb(test), moto(test)]);
  const collector = await startCollector();
  async function order(NAME, flags) {
    const env = {
      ...AWS_ENV,
      NAME,
      MONGODB: `mongodb://127.0.0.1:${database.port}`,
      AWS: settingsFor(aws.port),
    };
    const api = await startApp(API, {
      collector,
      flags,
      env: { ...env, OTEL_SERVICE_NAME: 'api' },
    });
    const [, url, QUEUE] = await until(() => /^ready (\S+) (\S+)\n/m.exec(api.stdout));
    const response = await fetch(`${url}/orders/7`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', 'x-correlation-id': 'story' },
      body: JSON.stringify({ note: PLANTED }),
    });
    const answer = [response.status, await response.text()];
    const worker = await startApp(WORKER, {
      collector,
      flags,
      entry: 'app.cjs',
      env: { ...env, QUEUE, OTEL_SERVICE_NAME: 'worker' },
    });
    await worker.ended;
    api.child.kill();
    for (const app of [await api.ended, worker]) {
      expectNoPlanted(app);
    }
    return {
      answer,
      isShipped: /^shipped$/m.test(worker.stdout),
      code: worker.code,
      stderr: api.stderr + worker.stderr,
    };
  }

  const [observed, plain] = await Promise.all([order('invoices', PRELOAD), order('plain', [])]);
  expect(observed).toEqual(plain);
  expect(plain).toMatchObject({ answer: [200, expect.any(String)], isShipped: true, code: 0 });

  const story = await until(() => {
    const spans = collector.spans.filter(({ correlationId }) => correlationId === 'story');
    return spans.length >= 12 && spans;
  });
  expect(treeOf(story)).toEqual([
    'api POST /orders/{id}',
    '  api insert orders',
    '  api find orders',
    '  api S3.PutObject',
    '    api PUT',
    '  api send invoices',
    '    api POST',
    '    worker process invoices',
    '      worker S3.GetObject',
    '        worker GET',
    '      worker SQS.DeleteMessage',
    '        worker POST',
  ]);
  expect(collector.records.find(({ message }) => message === 'shipped').correlationId).toBe(
    'story',
  );
});
