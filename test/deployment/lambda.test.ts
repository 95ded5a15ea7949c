import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { messagesOf, ROOT, startNode, temporaryFolder, until } from '../support/app.js';
import { startCollector } from '../support/collector.js';
import { listen } from '../support/servers.js';
import {
  cached,
  IS_ON,
  installedApp,
  recipe,
  recipeFiles,
  SLOW,
  shell,
  TOOLS,
} from './installed.js';

const CLIENTS = {
  3: { name: 'aws-lambda-ric', source: 'src', entry: 'bin/index.mjs', addon: 'dist' },
  4: { name: 'aws-lambda-ric4', source: 'src/native', entry: 'index.mjs', addon: '.' },
};

/** The entry of AWS's runtime client. Its own build would compile curl too, which takes minutes. */
async function runtimeClient(version) {
  const { name, source, entry, addon } = CLIENTS[version];
  const client = join(TOOLS, name);
  const built = await cached('lambda', [join(client, 'package.json')], (folder) =>
    shell(
      folder,
      `cp -r '${client}/${entry.split('/')[0]}' .
      [ ${addon} = . ] || cp -r '${client}/${addon}' .
      mkdir cpp; tar xf '${client}'/deps/aws-lambda-cpp*.tar.* -C cpp --strip-components=1; cd cpp
      sed 's/@[A-Z_]*@/0/g' src/version.cpp.in > version.cpp
      touch include/uv.h include/v8.h include/node.h # Included, but not used.
      g++ -shared -fPIC -DAWS_LAMBDA_LOG=0 -Iinclude -I'${client}/node_modules/node-addon-api' -I'${TOOLS}/node-addon-api' -I'${TOOLS}/node-api-headers/include' \
        '${client}/${source}/rapid-client.cc' src/runtime.cpp src/logging.cpp version.cpp -lcurl -o ../${addon}/rapid-client.node`,
    ),
  );
  return join(built, entry);
}

const EVENT = {
  httpMethod: 'GET',
  path: '/orders/7',
  headers: { 'x-correlation-id': 'order-7' },
  requestContext: { identity: {} },
};

/** What Lambda gives every function. */
const variablesFor = (cwd, handler) => ({
  _HANDLER: handler,
  LAMBDA_TASK_ROOT: cwd,
  AWS_LAMBDA_FUNCTION_NAME: 'shop',
  AWS_LAMBDA_FUNCTION_VERSION: '1',
  AWS_LAMBDA_FUNCTION_MEMORY_SIZE: '512',
  AWS_LAMBDA_LOG_GROUP_NAME: 'group',
  AWS_LAMBDA_LOG_STREAM_NAME: 'stream',
});

/**
 * Serves Lambda's runtime API for `count` invocations, one at a time. Gives what the collector had at
 * each answer, or with `untilFreeze` what it had when the runtime asked for one more.
 */
async function invoke(
  cwd,
  handler,
  { client = 3, count = 2, env = {}, untilFreeze = false, events = [] } = {},
) {
  const { url, records, spans, requests } = await startCollector();
  const seen = () => ({
    records: [...records],
    spans: [...spans],
    metrics: requests
      .filter(({ path }) => path.endsWith('metrics'))
      .map(({ body }) => body)
      .join(),
  });
  const answers = [];
  let served = 0;
  let atFreeze;
  const api = createServer(async (request, response) => {
    if (request.method === 'POST') {
      answers.push({ ...seen(), kind: request.url.split('/').at(-1), body: await text(request) });
      response.writeHead(202).end();
    } else if (served < count) {
      const earlier = served++;
      await until(() => answers.length >= earlier);
      response.writeHead(200, {
        'content-type': 'application/json',
        'lambda-runtime-aws-request-id': `request-${served}`,
        'lambda-runtime-invoked-function-arn': 'shop',
        'lambda-runtime-deadline-ms': Date.now() + 600_000,
      });
      response.end(JSON.stringify(events[earlier] ?? EVENT));
    } else {
      atFreeze = seen();
    }
  });
  const entry = await runtimeClient(client);
  // By default a flush gives up after two seconds, which a busy machine can take for one request.
  writeFileSync(join(cwd, 'telemetry.config.json'), '{ "delivery": { "deadlineMs": 600000 } }');
  const app = startNode([entry, handler], {
    cwd,
    env: {
      ...variablesFor(cwd, handler),
      NODE_OPTIONS: '--import @org/telemetry/register',
      AWS_LAMBDA_RUNTIME_API: new URL(await listen(api)).host,
      OTEL_EXPORTER_OTLP_ENDPOINT: url,
      OTEL_BLRP_SCHEDULE_DELAY: '600000',
      OTEL_BSP_SCHEDULE_DELAY: '600000',
      OTEL_METRIC_EXPORT_INTERVAL: '600000',
      ...env,
    },
  });
  await until(() => answers.length === count && (atFreeze || !untilFreeze));
  app.child.kill('SIGKILL');
  return untilFreeze ? atFreeze : answers;
}

const appWith = (files) => installedApp(files, join(ROOT, 'node_modules'));
const ofOrder = (items) => items.filter(({ correlationId }) => correlationId === 'order-7');

describe.runIf(IS_ON)("under AWS's runtime client", SLOW, () => {
  it.each([
    ['api', 'GET /orders/:id', 1],
    ['job', 'checkout', 2],
  ])('the recipe %s.mjs has sent all before each answer', async (name, span, recordCount) => {
    const answers = await invoke(await appWith(recipeFiles(`${name}.mjs`)), `${name}.handler`);
    expect(
      answers.map(({ body, records, spans }) => [
        JSON.parse(body).statusCode,
        ofOrder(records).length,
        spans.map((one) => one.name),
      ]),
    ).toEqual([
      [200, recordCount, [span]],
      [200, recordCount * 2, [span, span]],
    ]);
  });

  it.each([
    ['async () => { console.log("seen"); }', 'response'],
    ['(event, context, done) => { console.log("seen"); done(null, 1); }', 'response'],
    ['async () => { console.log("seen"); throw new Error("no"); }', 'error'],
  ])('so has %s', async (handler, kind) => {
    const answers = await invoke(
      await appWith({ 'plain.cjs': `exports.handler = ${handler};` }),
      'plain.handler',
    );
    expect(
      answers.map((one) => [
        one.kind,
        messagesOf(one.records).filter((message) => message === 'seen').length,
      ]),
    ).toEqual([
      [kind, 1],
      [kind, 2],
    ]);
  });

  it('so has a handler that crashes', async () => {
    const source =
      'exports.handler = () => new Promise(() => setImmediate(() => { throw new Error("no pen"); }));';
    const [answer] = await invoke(await appWith({ 'plain.cjs': source }), 'plain.handler', {
      count: 1,
    });
    expect([answer.kind, JSON.stringify(answer.records)]).toEqual([
      'error',
      expect.stringContaining('no pen'),
    ]);
  });

  it('so has a single-file bundle', async () => {
    const cwd = await appWith({
      'app.js': `import '@org/telemetry/register';\n${recipe('// api.mjs')}`,
    });
    await shell(cwd, recipe('--platform=node --outfile'));
    const alone = temporaryFolder({ 'app.cjs': readFileSync(join(cwd, 'out/app.cjs')) });
    const answers = await invoke(alone, 'app.handler', { env: { NODE_OPTIONS: '' } });
    expect(
      answers.map(({ records, spans }) => [ofOrder(records).length, spans.at(-1).name]),
    ).toEqual([
      [1, 'GET /orders/:id'],
      [2, 'GET /orders/:id'],
    ]);
  });
});

const COUNTED = `const { metrics } = require('@opentelemetry/api');
  const work = () => { console.log('seen'); metrics.getMeter('shop').createCounter('orders.paid').add(1); };`;
const OVER_HTTP = { AWS_LAMBDA_NODEJS_USE_ALTERNATIVE_CLIENT_1: 'true' };
const IN_THREADS = { AWS_LAMBDA_MAX_CONCURRENCY: '4', AWS_LAMBDA_NODEJS_WORKER_COUNT: '1' };
const MODES = [
  [3, {}],
  // Version 4 needs Node 22.
  ...(process.version.startsWith('v20.') ? [] : [{}, OVER_HTTP, IN_THREADS].map((env) => [4, env])),
];

describe.runIf(IS_ON).each(MODES)('runtime client %i with %j', SLOW, (client, mode) => {
  const run = async (source, options) =>
    invoke(await appWith({ 'plain.cjs': `${COUNTED} ${source}` }), 'plain.handler', {
      client,
      env: { ...mode, OTEL_METRICS_EXPORTER: 'otlp' },
      ...options,
    });
  // Version 3 prints this line as it starts.
  const linesOf = (records) => messagesOf(records).filter((text) => !text.startsWith('Executing '));
  const summaryOf = ({ records, spans, metrics }) => [
    linesOf(records),
    spans,
    metrics.includes('orders.paid'),
  ];

  it("has sent the lines and metrics before each answer, and none of the runtime's calls", async () => {
    expect((await run('exports.handler = async () => work();', {})).map(summaryOf)).toEqual([
      [['seen'], [], true],
      [['seen', 'seen'], [], true],
    ]);
  });

  it.skipIf(mode === OVER_HTTP)('runs SQS and SNS messages as a job of their sender', async () => {
    const traceId = '5b8efff798038103d269b633813fc60c';
    const attributes = (key, id) => ({
      traceparent: { [key]: `00-${traceId}-eee19b7ec3c1b174-01` },
      'x-correlation-id': { [key]: id },
    });
    const fromQueue = (body) => ({
      Records: [
        {
          eventSource: 'aws:sqs',
          eventSourceARN: 'arn:aws:sqs:us-east-1:1:mail',
          body,
          messageAttributes: attributes('stringValue', body),
        },
      ],
    });
    const Sns = {
      TopicArn: 'arn:aws:sns:us-east-1:1:news',
      MessageAttributes: attributes('Value', 'topic'),
    };
    const events = [
      ...['fine', 'throws', 'partly'].map(fromQueue),
      { Records: [{ EventSource: 'aws:sns', Sns }] },
      EVENT,
    ];
    const answers = await run(
      `exports.handler = async ({ Records: [{ body }] = [{}] }) => {
        await new Promise((done) => setImmediate(done));
        work();
        if (body === 'throws') throw new RangeError('no stock');
        return { batchItemFailures: body === 'partly' ? [{ itemIdentifier: 'a' }] : [] };
      };`,
      { events, count: events.length },
    );
    expect(answers.map(({ kind, spans }) => [kind, spans.length])).toEqual([
      ['response', 1],
      ['error', 2],
      ['response', 3],
      ['response', 4],
      ['response', 4],
    ]);
    const { spans, records } = answers.at(-1);
    expect(spans.map((span) => [span.name, span.traceId, span.attributes['error.type']])).toEqual([
      ['process mail', traceId, undefined],
      ['process mail', traceId, 'RangeError'],
      ['process mail', traceId, 'batchItemFailures'],
      ['process news', traceId, undefined],
    ]);
    expect(
      records.filter(({ message }) => message === 'seen').map(({ correlationId }) => correlationId),
    ).toEqual(['fine', 'throws', 'partly', 'topic', undefined]);
  });

  // In threads the runtime asks for the next invocation before this one has ended.
  it.skipIf(mode === IN_THREADS)(
    'has sent the same of a streamed answer before the freeze',
    async () => {
      const source =
        "exports.handler = awslambda.streamifyResponse(async (event, stream) => { work(); stream.write('a'); stream.end(); });";
      expect(summaryOf(await run(source, { untilFreeze: true }))).toEqual([
        ['seen', 'seen'],
        [],
        true,
      ]);
    },
  );

  it('has sent the error of a handler that fails to load before it is reported', async () => {
    const [answer] = await run("work(); throw new Error('no table');", { count: 1 });
    expect([answer.kind, linesOf(answer.records).slice(0, 2)]).toEqual([
      'error',
      ['seen', expect.stringContaining('no table')],
    ]);
  });
});
