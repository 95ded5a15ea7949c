import { createHash, createHmac } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { AWS_ENV, KEYS, settingsFor } from '../support/aws.js';
import { useMoto } from '../support/databases.js';
import {
  expectChildren,
  expectHeard,
  FORMATS,
  runWith,
  spansWith,
  treeOf,
} from '../support/integrations.js';
import { closedAddress, serve } from '../support/servers.js';

const moto = useMoto();
const S3 = { '{ S3, GetObjectCommand }': '@aws-sdk/client-s3' };
const SQS = { '{ SQS, SendMessageCommand }': '@aws-sdk/client-sqs' };
const SNS = { '{ SNS }': '@aws-sdk/client-sns' };
const CONSUMER = { '{ Consumer }': 'sqs-consumer' };

const run = (format, packages, body, options = {}) =>
  runWith(format, packages, body, {
    files: { 'package.json': { name: 'shop', dependencies: { 'sqs-consumer': '*' } } },
    ...options,
    env: { ...AWS_ENV, ...options.env },
  });
const callsOf = (app) => spansWith(app, 'rpc.method');
const childrenOf = ({ spans }, parent) => spans.filter((one) => one.parentSpanId === parent.spanId);
const saidBy = ({ stdout }) =>
  Array.from(stdout.matchAll(/^said (.*)/gm), ([, one]) => JSON.parse(one));
const jobsOf = ({ records }) =>
  records.filter(({ attributes }) => attributes['job.name']?.startsWith('process '));
const SAY = `const say = (value) => process.stdout.write('said ' + JSON.stringify(value) + '\\n');`;

describe.for(FORMATS)('in %s', (format) => {
  const name = format.toLowerCase();

  it('gives one span for a call, with its bucket or table, and its HTTP call under it', async (test) => {
    const app = await run(
      format,
      {
        ...S3,
        '{ DynamoDB }': '@aws-sdk/client-dynamodb',
        '{ DynamoDBDocument }': '@aws-sdk/lib-dynamodb',
      },
      `${SAY} const settings = ${settingsFor((await moto(test)).port)};
      const [s3, dynamo] = [new S3(settings), new DynamoDB(settings)];
      const [Bucket, TableName] = ['files-${name}', 'orders-${name}'];
      await s3.createBucket({ Bucket });
      await dynamo.createTable({ TableName, BillingMode: 'PAY_PER_REQUEST',
        KeySchema: [{ AttributeName: 'id', KeyType: 'HASH' }], AttributeDefinitions: [{ AttributeName: 'id', AttributeType: 'S' }] });
      const documents = DynamoDBDocument.from(dynamo);
      await each(async (n) => {
        const Key = 'file' + n;
        await new Promise((done) => s3.putObject({ Bucket, Key, Body: PLANTED }, heard(n, done)));
        const { Body, ETag, $metadata } = await s3.getObject({ Bucket, Key });
        say([await Body.transformToString() === PLANTED, $metadata.requestId]);
        await s3.getObject({ Bucket, Key, IfNoneMatch: ETag }).catch(() => {});
        await s3.getObject({ Bucket, Key: 'none' }).catch(() => {});
        await documents.put({ TableName, Item: { id: Key, note: PLANTED } });
        await documents.batchGet({ RequestItems: { [TableName]: { Keys: [{ id: Key }] } } });
      });`,
    );
    expectChildren(
      app,
      () => [
        `S3.PutObject files-${name}`,
        `S3.GetObject files-${name}`,
        `S3.GetObject files-${name}`,
        `S3.GetObject files-${name} NoSuchKey`,
        `DynamoDB.PutItem orders-${name}`,
        `DynamoDB.BatchGetItem orders-${name}`,
      ],
      ({ name, failed, attributes }) =>
        [
          name,
          attributes['aws.s3.bucket'] ?? attributes['aws.dynamodb.table_names'],
          failed && attributes['error.type'],
        ]
          .filter(Boolean)
          .join(' '),
    );
    expectHeard(app);
    const calls = callsOf(app);
    expect(calls.map((call) => childrenOf(app, call).length)).toEqual(Array(26).fill(1));
    const ids = calls.map(({ attributes }) => attributes['aws.request_id']);
    expect(saidBy(app).map(([isSame, id]) => isSame && id && ids.includes(id))).toEqual(
      Array(4).fill(true),
    );
  });

  it("runs each message as a job of its sender's story, from SQS and through SNS", async (test) => {
    const app = await run(
      format,
      { ...SQS, ...SNS, ...CONSUMER },
      `const settings = ${settingsFor((await moto(test)).port)};
      const [sqs, sns] = [new SQS(settings), new SNS(settings)];
      const { QueueUrl } = await sqs.createQueue({ QueueName: 'mail-${name}' });
      const { TopicArn } = await sns.createTopic({ Name: 'news-${name}' });
      await sns.subscribe({ TopicArn, Protocol: 'sqs', Endpoint: 'arn:aws:sqs:us-east-1:123456789012:mail-${name}' });
      await each(async (n) => {
        const text = n + PLANTED;
        await sqs.sendMessage(Object.freeze({ QueueUrl, MessageBody: text }));
        await sqs.sendMessageBatch({ QueueUrl, Entries: ['a', 'b'].map((Id) => Object.freeze({ Id, MessageBody: text })) });
        await sns.publish({ TopicArn, Message: text });
        await sns.publishBatch({ TopicArn, PublishBatchRequestEntries: [{ Id: 'a', Message: text }] });
      });
      let left = 20;
      const consumer = Consumer.create({ sqs, queueUrl: QueueUrl, batchSize: 10, waitTimeSeconds: 1, async handleMessage(message) {
        const text = message.Body.startsWith('{') ? JSON.parse(message.Body).Message : message.Body;
        if (text.slice(1) === PLANTED) log.info('heard {N}', Number(text[0]));
        if (text[0] === '3') throw new RangeError('no stock');
        return message;
      } });
      for (const event of ['message_processed', 'processing_error']) consumer.on(event, () => --left || consumer.stop());
      beginWorkerScope('starter', {}, () => consumer.start());`,
    );
    expectHeard(app, 5);
    const mail = `process mail-${name}`;
    expectChildren(
      app,
      () => [
        `SQS/SendMessage send mail-${name}: ${mail}`,
        `SQS/SendMessageBatch send mail-${name}: ${mail},${mail}`,
        `SNS/Publish send news-${name}: ${mail}`,
        `SNS/PublishBatch send news-${name}: ${mail}`,
      ],
      (span) =>
        `${span.attributes['rpc.method']} ${span.name}: ${childrenOf(app, span)
          .filter(({ kind }) => kind === 'consumer')
          .map((one) => one.name)}`,
    );
    const endings = jobsOf(app).map(
      ({ correlationId, attributes }) =>
        `${correlationId} ${attributes['error.type'] ?? attributes['job.outcome']}`,
    );
    expect(endings.sort()).toEqual(
      ['job-0 success', 'job-1 success', 'job-2 success', 'job-3 RangeError'].flatMap((one) =>
        Array(5).fill(one),
      ),
    );
    expect(
      childrenOf(
        app,
        app.spans.find((one) => one.name === 'starter'),
      ),
    ).toEqual([]);
  });
});

it("stays within a message's limits, leaves the app's command alone, and links a batch to its senders", async (test) => {
  const app = await run(
    'ESM',
    { ...SQS, ...CONSUMER },
    `${SAY} const sqs = new SQS(${settingsFor((await moto(test)).port)});
    const { QueueUrl } = await sqs.createQueue({ QueueName: 'limits', Attributes: { MaximumMessageSize: '262144' } });
    const own = (count) => Object.fromEntries(Array.from({ length: count }, (_, n) => ['own' + n, { DataType: 'String', StringValue: 'x' }]));
    const ours = ({ MessageAttributes = {} }) => Object.keys(MessageAttributes).filter((name) => !name.startsWith('own')).sort();
    for (const [count, bytes] of [[8, 1], [9, 1], [10, 1], [0, 262144], [0, 262144 - 80]]) {
      const command = new SendMessageCommand({ QueueUrl, MessageBody: 'x'.repeat(bytes), MessageAttributes: own(count) });
      await job(0, () => sqs.send(command));
      const [message] = (await sqs.receiveMessage({ QueueUrl, MessageAttributeNames: ['All'] })).Messages;
      say([ours(message), ours(command.input), message.Body.length === bytes]);
    }
    await job(0, () => sqs.sendMessageBatch({ QueueUrl, Entries: ['a', 'b'].map((Id) => ({ Id, MessageBody: 'x'.repeat(131072) })) }));
    say((await sqs.receiveMessage({ QueueUrl, MessageAttributeNames: ['All'], MaxNumberOfMessages: 2 })).Messages.map(ours));

    const { QueueUrl: queueUrl } = await sqs.createQueue({ QueueName: 'batches' });
    await each(() => sqs.sendMessage({ QueueUrl: queueUrl, MessageBody: 'x' }));
    const consumer = Consumer.create({ sqs, queueUrl, batchSize: 10, async handleMessageBatch(all) { consumer.stop(); return all; } });
    consumer.start();`,
    {
      env: { OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' },
      stderr: expect.stringMatching(
        /^\[telemetry\] an SQS or SNS message has no room for the attribute "x-correlation-id".*\n$/,
      ),
    },
  );
  expect(saidBy(app)).toEqual([
    ...[['traceparent', 'x-correlation-id'], ['traceparent'], [], [], ['traceparent']].map(
      (names) => [names, [], true],
    ),
    [[], []],
  ]);
  const batch = app.spans.find(({ name }) => name === 'process batches');
  const idsOf = (spans) => spans.map(({ spanId }) => spanId).sort();
  const links = app.collector.requests
    .flatMap(({ body }) => JSON.parse(body).resourceSpans?.[0].scopeSpans ?? [])
    .flatMap(({ spans }) => spans.flatMap((span) => (span.name === batch.name ? span.links : [])));
  expect(idsOf(links)).toEqual(idsOf(app.spans.filter(({ name }) => name === 'send batches')));
  expect([batch.parentSpanId, batch.attributes['messaging.batch.message_count']]).toEqual([
    undefined,
    4,
  ]);
  expect(childrenOf(app, batch).map(({ name }) => name)).toEqual(['SQS.DeleteMessageBatch']);
});

it("records a consumer's poll only if it fails, and one that a job makes always", async (test) => {
  const app = await run(
    'ESM',
    { ...SQS, ...CONSUMER },
    `const sqs = new SQS(${settingsFor((await moto(test)).port)});
    const { QueueUrl } = await sqs.createQueue({ QueueName: 'idle' });
    await job(0, () => sqs.receiveMessage({ QueueUrl }));
    for (const [queueUrl, event] of [[QueueUrl, 'empty'], [QueueUrl + '-gone', 'error']]) {
      const consumer = Consumer.create({ sqs, queueUrl, waitTimeSeconds: 0, authenticationErrorTimeout: 0, async handleMessage() {} });
      let left = 2;
      await new Promise((done) => consumer.on(event, () => --left || done(consumer.stop())).start());
    }`,
  );
  expect(treeOf(app.spans).map((line) => line.replace('shop ', ''))).toEqual([
    ...['SQS.CreateQueue', '  POST', 'caller', '  SQS.ReceiveMessage', '    POST'],
    ...['SQS.ReceiveMessage !', 'SQS.ReceiveMessage !'],
  ]);
  expect(app.spans.at(-1).attributes['error.type']).toBe('QueueDoesNotExist');
  expect(app.records.filter(({ category }) => category === 'Http.Client')).toHaveLength(2);
});

it.for([
  ['3.23.0', ''],
  ['3.99.0', expect.stringMatching(/aws-sdk is not fully recorded: the file @smithy\/core\//)],
])(
  'expects the client class in @smithy/core only since it moved there: %s',
  async ([version, stderr]) => {
    const files = {
      'node_modules/@smithy/core/package.json': { name: '@smithy/core', version },
      'node_modules/@smithy/core/index.js': '',
    };
    await run('CommonJS', { core: '@smithy/core' }, 'job(0, () => {});', { files, stderr });
  },
);

it('puts retries under the call, and judges the call by its last answer', async () => {
  let attempts = 0;
  const url = await serve((request, response) => {
    const key = request.url.match(/\w+(?=\?)/)?.[0];
    if (key === 'hangs') {
      return;
    }
    if (!key) {
      const isBatch = request.headers['x-amz-target'].endsWith('Batch');
      const failed = { Failed: [{ Id: 'a', Code: 'InternalError', SenderFault: false }] };
      response
        .writeHead(isBatch ? 200 : 400)
        .end(JSON.stringify(isBatch ? failed : { __type: 'QueueDoesNotExist' }));
      return;
    }
    const isDown = key === 'down' || ++attempts < 3;
    response.writeHead(isDown ? 500 : 200, { 'x-amz-request-id': key });
    response.end(isDown ? '<Error><Code>InternalError</Code></Error>' : '');
  });
  const app = await run(
    'ESM',
    { ...S3, ...SQS },
    `const settings = ${settingsFor(new URL(url).port)};
    const [s3, sqs, QueueUrl] = [new S3(settings), new SQS(settings), '${url}/1/mail'];
    const get = (Key, options, client = s3) => client.getObject({ Bucket: 'files', Key }, options).then(({ Body }) => Body.transformToString());
    const calls = [
      () => get('recovers'),
      () => get('down'),
      () => get('hangs', { abortSignal: AbortSignal.abort() }),
      () => get('any', {}, new S3({ ...settings, endpoint: '${await closedAddress()}', maxAttempts: 1 })),
      () => sqs.sendMessage({ QueueUrl, MessageBody: 'x' }),
      () => sqs.sendMessageBatch({ QueueUrl, Entries: [{ Id: 'a', MessageBody: 'x' }] }),
    ];
    for (const call of calls) await job(0, () => call().catch(() => {}));`,
  );
  expect(
    callsOf(app).map((span) => [
      span.failed && span.attributes['error.type'],
      span.attributes['aws.request_id'],
      childrenOf(app, span).map(({ attributes }) => attributes['http.response.status_code']),
    ]),
  ).toEqual([
    [false, 'recovers', [500, 500, 200]],
    ['InternalError', 'down', [500, 500, 500]],
    [false, undefined, []],
    ['ECONNREFUSED', undefined, [undefined]],
    ['QueueDoesNotExist', undefined, [400]],
    ['InternalError', undefined, [200]],
  ]);
  expect(app.spans.filter(({ name, failed }) => name === 'caller' && failed)).toEqual([]);
});

/** Checks a request as S3 does: by Signature Version 4, and that each of Amazon's own headers is signed. */
function checkSignature({ method, url, headers }) {
  const { pathname, searchParams: query } = new URL(url, 'http://127.0.0.1');
  const field = (name) =>
    query.get(`X-Amz-${name}`) ?? headers.authorization.match(`${name}=([^,]+)`)[1];
  const [signature, signed] = [field('Signature'), field('SignedHeaders').split(';')];
  const scope = field('Credential').split('/').slice(1);
  query.delete('X-Amz-Signature');
  query.sort();
  const canonical = [
    ...[method, pathname, query, ...signed.map((name) => `${name}:${headers[name]}`), ''],
    ...[signed.join(';'), headers['x-amz-content-sha256'] ?? 'UNSIGNED-PAYLOAD'],
  ].join('\n');
  const date = query.get('X-Amz-Date') ?? headers['x-amz-date'];
  const text = [
    'AWS4-HMAC-SHA256',
    date,
    scope.join('/'),
    createHash('sha256').update(canonical).digest('hex'),
  ].join('\n');
  const expected = [...scope, text].reduce(
    (key, part) => createHmac('sha256', key).update(part).digest(),
    `AWS4${KEYS.secretAccessKey}`,
  );
  const hasUnsigned = Object.keys(headers).some(
    (name) => name.startsWith('x-amz-') && !signed.includes(name),
  );
  return { isValid: expected.toString('hex') === signature && !hasUnsigned, signature, canonical };
}

it('breaks no signature, and lets out neither one nor a key, even where AWS repeats them in an error', async () => {
  const checks = [];
  const hexOf = (text) => Buffer.from(text).toString('hex').replace(/..\B/g, '$& ');
  const url = await serve((request, response) => {
    const { isValid, signature, canonical } = checkSignature(request);
    checks.push({ isValid, signature, hasTrace: 'traceparent' in request.headers });
    const message = `The request signature we calculated does not match.\n\nThe Canonical String for this request should have been\n'${canonical}'\n`;
    response.writeHead(isValid ? 200 : 403, {
      'content-type': request.method === 'POST' ? 'application/x-amz-json-1.0' : 'application/xml',
    });
    response.end(
      isValid
        ? ''
        : request.method === 'POST'
          ? JSON.stringify({ __type: 'InvalidSignatureException', message })
          : `<Error><Code>SignatureDoesNotMatch</Code><AWSAccessKeyId>${KEYS.accessKeyId}</AWSAccessKeyId><SignatureProvided>${signature}</SignatureProvided>
          <CanonicalRequest>${canonical}</CanonicalRequest><CanonicalRequestBytes>${hexOf(canonical)}</CanonicalRequestBytes><Token-0>${KEYS.sessionToken}</Token-0></Error>`,
    );
  });
  const app = await run(
    'ESM',
    { ...S3, ...SQS, '{ getSignedUrl }': '@aws-sdk/s3-request-presigner', http: 'node:http' },
    `const settings = ${settingsFor(new URL(url).port)};
    const input = { Bucket: 'files', Key: 'a' };
    const server = http.createServer(async (request, response) => {
      const s3 = new S3(settings);
      await s3.putObject({ ...input, Body: 'x' });
      await fetch(await getSignedUrl(s3, new GetObjectCommand(input)));
      // As a gateway does, which passes on the header that it was given. The SDK then signs it.
      s3.middlewareStack.add((next) => (args) => { args.request.headers.traceparent = request.headers.traceparent; return next(args); }, { step: 'build' });
      await s3.deleteObject(input);
      const wrong = { ...settings, maxAttempts: 1, credentials: { ...settings.credentials, secretAccessKey: 'wrong' } };
      await new S3(wrong).getObject(input).catch((error) => log.error(error));
      await new SQS(wrong).listQueues().catch((error) => log.error(error));
      response.end();
      server.close();
    }).listen(0, '127.0.0.1', () => fetch('http://127.0.0.1:' + server.address().port, { headers: { connection: 'close' } }));`,
    {
      env: { TELEMETRY_HTTP_BODIES: 'always' },
      config: { propagation: { header: 'x-amz-cf-id' } },
    },
  );
  expect(checks.map(({ isValid, hasTrace }) => [isValid, hasTrace])).toEqual(
    [true, true, true, false, false].map((isValid) => [isValid, true]),
  );
  const sent =
    app.stdout + Buffer.concat(app.collector.requests.map(({ body }) => body)).toString('latin1');
  const secrets = [
    KEYS.accessKeyId,
    hexOf(KEYS.sessionToken),
    ...checks.map(({ signature }) => signature),
  ];
  expect(sent).toContain('<Code>SignatureDoesNotMatch</Code>');
  expect(secrets.filter((secret) => sent.includes(secret))).toEqual([]);
});
