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

const CLIENT = join(TOOLS, 'aws-lambda-ric');

/** AWS's runtime client. Its own build would compile curl too, which takes minutes. */
const runtimeClient = () =>
  cached('lambda', [join(CLIENT, 'package.json')], (folder) =>
    shell(
      folder,
      `cp -r '${CLIENT}/bin' '${CLIENT}/dist' .
      tar xzf '${CLIENT}'/deps/aws-lambda-cpp-*.tar.gz --strip-components=1
      sed 's/@[A-Z_]*@/0/g' src/version.cpp.in > version.cpp
      touch include/uv.h include/v8.h include/node.h # Included, but not used.
      g++ -shared -fPIC -DAWS_LAMBDA_LOG=0 -Iinclude -I'${TOOLS}/node-addon-api' -I'${TOOLS}/node-api-headers/include' \
        '${CLIENT}/src/rapid-client.cc' src/runtime.cpp src/logging.cpp version.cpp -lcurl -o dist/rapid-client.node`,
    ),
  );

const EVENT = {
  httpMethod: 'GET',
  path: '/orders/7',
  headers: { 'x-correlation-id': 'order-7' },
  requestContext: { identity: {} },
};

/** Serves Lambda's runtime API for two invocations. Gives what the collector had at each answer. */
async function invoke(
  cwd,
  handler,
  { count = 2, NODE_OPTIONS = '--import @org/telemetry/register' } = {},
) {
  const { url, records, spans } = await startCollector();
  const answers = [];
  let served = 0;
  const api = createServer(async (request, response) => {
    if (request.method === 'POST') {
      const seen = { records: [...records], spans: [...spans] };
      answers.push({ ...seen, kind: request.url.split('/').at(-1), body: await text(request) });
      response.writeHead(202).end();
    } else if (served++ < count) {
      response.setHeader('lambda-runtime-aws-request-id', `request-${served}`);
      response.setHeader('content-type', 'application/json').end(JSON.stringify(EVENT));
    }
  });
  const runtime = await runtimeClient();
  // By default a flush gives up after two seconds, which a busy machine can take for one request.
  writeFileSync(join(cwd, 'telemetry.config.json'), '{ "delivery": { "deadlineMs": 600000 } }');
  const app = startNode([join(runtime, 'bin/index.mjs'), handler], {
    cwd,
    env: {
      NODE_OPTIONS,
      AWS_LAMBDA_RUNTIME_API: new URL(await listen(api)).host,
      OTEL_EXPORTER_OTLP_ENDPOINT: url,
      OTEL_BLRP_SCHEDULE_DELAY: '600000',
      OTEL_BSP_SCHEDULE_DELAY: '600000',
    },
  });
  await until(() => answers.length === count);
  app.child.kill('SIGKILL');
  return answers;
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
    const answers = await invoke(alone, 'app.handler', { NODE_OPTIONS: '' });
    expect(
      answers.map(({ records, spans }) => [ofOrder(records).length, spans.at(-1).name]),
    ).toEqual([
      [1, 'GET /orders/:id'],
      [2, 'GET /orders/:id'],
    ]);
  });
});
