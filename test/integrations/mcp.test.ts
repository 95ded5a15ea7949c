/** The official SDK at both ends, each in a process of its own. */
import { describe, expect, it } from 'vitest';
import { PRELOAD } from '../support/app.js';
import { FORMATS, PLANTED, runWith } from '../support/integrations.js';

const SDK = '@modelcontextprotocol/sdk';

/** What differs between the major versions. `create()` makes the server. */
const VERSIONS = {
  1: {
    packages: [SDK],
    revision: '2025-11-25',
    server: `
      const { McpServer } = await load('${SDK}/server/mcp.js');
      const { StdioServerTransport } = await load('${SDK}/server/stdio.js');
      const { StreamableHTTPServerTransport } = await load('${SDK}/server/streamableHttp.js');
      const signalOf = (extra) => extra.signal;
      const overStdio = () => create().connect(new StdioServerTransport());
      const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: () => 'one' });
      const overHttp = () => create().connect(transport).then(() => (request, response) => transport.handleRequest(request, response));`,
    client: `
      const { Client } = await load('${SDK}/client/index.js');
      const { StdioClientTransport } = await load('${SDK}/client/stdio.js');
      const { StreamableHTTPClientTransport } = await load('${SDK}/client/streamableHttp.js');
      const callTool = (client, params, options) => client.callTool(params, undefined, options);`,
  },
  2: {
    packages: ['@modelcontextprotocol/server', '@modelcontextprotocol/client'],
    revision: '2026-07-28',
    server: `
      const { McpServer, createMcpHandler } = await load('@modelcontextprotocol/server');
      const { serveStdio } = await load('@modelcontextprotocol/server/stdio');
      const { toNodeHandler } = await load('@modelcontextprotocol/node');
      const signalOf = (context) => context.mcpReq.signal;
      const overStdio = () => serveStdio(create);
      const overHttp = () => toNodeHandler(createMcpHandler(create));`,
    client: `
      const { Client, StreamableHTTPClientTransport } = await load('@modelcontextprotocol/client');
      const { StdioClientTransport } = await load('@modelcontextprotocol/client/stdio');
      const callTool = (client, params, options) => client.callTool(params, options);`,
  },
};

const loaderFor = (format) =>
  format === 'ESM' ? 'const load = (name) => import(name);' : 'const load = require;';

const serverOf = (version, format) => `${loaderFor(format)} (async () => {
  ${VERSIONS[version].server}
  const { z } = await load('zod');
  const log = (await load('@org/telemetry')).getLogger('Tools');
  log.info('starting');
  const text = (text, isError) => ({ content: [{ type: 'text', text }], ...(isError && { isError }) });
  let aborted;
  function create() {
    const server = new McpServer({ name: 'stock', version: '1' }, JSON.parse(process.env.OPTIONS ?? '{}'));
    const inputSchema = z.object({ note: z.string() });
    // It waits for a cancellation that is under way, so that the client does not leave before that.
    server.registerTool('count', { inputSchema }, async ({ note }) => { await aborted; log.info('counting'); return text(note.length + ' left'); });
    server.registerTool('refuse', { inputSchema }, async ({ note }) => text('not for ' + note, true));
    server.registerTool('crash', { inputSchema }, async function crash() { throw new RangeError('no stock'); });
    server.registerTool('wait', { inputSchema }, async (input, extra) => {
      aborted = new Promise((done) => signalOf(extra).addEventListener('abort', done));
      const { _meta, notify = extra.sendNotification } = extra.mcpReq ?? extra;
      await notify({ method: 'notifications/progress', params: { progressToken: _meta.progressToken, progress: 1 } });
      return aborted.then(() => text('late'));
    });
    server.registerPrompt('broken', {}, () => { throw new TypeError('no template'); });
    return server;
  }
  if (!process.send) return overStdio();
  const listener = (await load('node:http')).createServer(await overHttp());
  listener.listen(0, '127.0.0.1', () => process.send(listener.address().port));
  process.on('disconnect', () => listener.close());
})();`;

/** `open(how)` gives a connected client, whose `close()` waits until the server has exited. */
const clientOf = (version, format, file) => `${loaderFor(format)}
  ${VERSIONS[version].client}
  const { fork } = await load('node:child_process');
  const { once } = await load('node:events');
  async function open(how, options) {
    const client = new Client({ name: 'agent', version: '1' }, { versionNegotiation: { mode: 'auto' }, ...options });
    const { OTEL_EXPORTER_OTLP_ENDPOINT, TELEMETRY_STALLS, NODE_COMPILE_CACHE } = process.env;
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT, TELEMETRY_STALLS, NODE_COMPILE_CACHE, OPTIONS: JSON.stringify(options ?? {}) };
    const args = ${JSON.stringify(PRELOAD)};
    if (how === 'stdio') {
      // A line on the server's stdout that is not of the protocol ends up here.
      client.onerror = (error) => process.stderr.write('[client] ' + error.message);
      await client.connect(new StdioClientTransport({ command: process.execPath, args: [...args, '${file}'], env, stderr: 'ignore' }));
      // The SDK's own \`close()\` kills a server that is slow to exit.
      const child = client.transport._process;
      return { client, close: () => { child.stdin.end(); return once(child, 'close'); } };
    }
    const child = fork('${file}', { execArgv: args, env, stdio: ['ignore', 'ignore', 'inherit', 'ipc'] });
    const [port] = await once(child, 'message');
    await client.connect(new StreamableHTTPClientTransport(new URL('http://127.0.0.1:' + port + '/mcp')));
    return { client, close: async () => { await client.close(); child.disconnect(); await once(child, 'exit'); } };
  }
  const as = (id, work) => beginWorkerScope('caller', { 'x-correlation-id': id }, work);
  const said = {};
  const ask = (id, work) => as(id, () => work().then((result) => { said[id] = id.endsWith('refuse') || result; }, (error) => { said[id] = error.code; }));`;

async function run(version, format, body, options = {}) {
  const file = format === 'ESM' ? 'server.mjs' : 'server.cjs';
  const dependencies = Object.fromEntries(VERSIONS[version].packages.map((name) => [name, '*']));
  const source = `${clientOf(version, format, file)} ${body} process.stdout.write('said ' + JSON.stringify(said) + '\\n');`;
  const app = await runWith(format, {}, source, {
    ...options,
    // The client's own lines are there too, since it looks like a server on stdio.
    stderr: expect.not.stringMatching(/^\[(?:client|telemetry)\]/m),
    files: { [file]: serverOf(version, format), 'package.json': { name: 'agent', dependencies } },
  });
  const ends = (id) =>
    ['client', 'server'].map((kind) => {
      const found = app.spans.filter(
        (span) =>
          span.correlationId === id && span.kind === kind && span.attributes['mcp.method.name'],
      );
      expect(found, `${kind} spans of ${id}`).toHaveLength(1);
      return found[0];
    });
  const recordsOf = (id) => app.records.filter(({ correlationId }) => correlationId === id);
  const jobOf = (id) => recordsOf(id).find(({ attributes }) => attributes['gen_ai.tool.name']);
  return { app, ends, recordsOf, jobOf, said: JSON.parse(/^said (.*)/m.exec(app.stdout)[1]) };
}

const CALLS = `
  await Promise.all(['stdio', 'http'].map(async (how) => {
    const { client, close } = await open(how);
    const tool = (name, options) => ask(how + '-' + name, () => callTool(client, Object.freeze({ name, arguments: { note: PLANTED } }), options));
    const stop = new AbortController();
    await tool('wait', { signal: stop.signal, onprogress: () => stop.abort() });
    await Promise.all([
      ...['count', 'refuse', 'crash'].map((name) => tool(name)),
      ...['broken', 'unknown'].map((name) => ask(how + '-' + name, () => client.getPrompt({ name }))),
    ]);
    await close();
  }));`;

describe.each([1, 2])('version %i of the SDK', (version) => {
  it.each(FORMATS)('tells one story over stdio and HTTP, in %s', async (format) => {
    const { ends, recordsOf, jobOf, said } = await run(version, format, CALLS);
    for (const how of ['stdio', 'http']) {
      const answer = (name) => [
        said[`${how}-${name}`].content[0].text,
        said[`${how}-${name}`].isError,
      ];
      expect(['count', 'crash'].map(answer)).toEqual([
        [`${PLANTED.length} left`, undefined],
        ['no stock', true],
      ]);
      expect([said[`${how}-broken`], said[`${how}-unknown`]]).toEqual([-32603, -32602]);

      const [client, server] = ends(`${how}-count`);
      expect(server).toMatchObject({ traceId: client.traceId, parentSpanId: client.spanId });
      for (const span of [client, server]) {
        expect(span.name).toBe('tools/call count');
        expect(span.attributes).toMatchObject({
          'mcp.method.name': 'tools/call',
          'mcp.protocol.version': VERSIONS[version].revision,
          'jsonrpc.request.id': server.attributes['jsonrpc.request.id'],
          'gen_ai.operation.name': 'execute_tool',
          'gen_ai.tool.name': 'count',
          'network.transport': how === 'http' ? 'tcp' : 'pipe',
        });
      }
      expect(recordsOf(`${how}-count`).find(({ message }) => message === 'counting').spanId).toBe(
        server.spanId,
      );

      const outcomes = ['count', 'refuse', 'crash', 'wait'].map(
        (name) => jobOf(`${how}-${name}`).attributes['job.outcome'],
      );
      expect(outcomes).toEqual(['success', 'failure', 'failure', 'cancelled']);
      expect(jobOf(`${how}-crash`).attributes['exception.stacktrace']).toMatch(
        /^RangeError: no stock\n.*crash/,
      );

      const errorTypes = (name) =>
        ends(`${how}-${name}`).map(({ attributes }) => attributes['error.type']);
      expect(['count', 'refuse', 'crash', 'wait', 'broken', 'unknown'].map(errorTypes)).toEqual([
        [undefined, undefined],
        ['tool_error', 'tool_error'],
        ['tool_error', 'tool_error'],
        [undefined, undefined],
        ['-32603', '-32603'],
        ['-32602', undefined],
      ]);
      expect(
        recordsOf(`${how}-broken`).find(({ category }) => category === 'Rpc.Server'),
      ).toMatchObject({
        message: expect.stringMatching(/^prompts\/get responded -32603 in/),
        attributes: { 'exception.type': 'TypeError' },
      });
    }
  });

  it('follows a timeout, a lost connection, and a client that adds nothing', async () => {
    const { app, ends, jobOf } = await run(
      version,
      'ESM',
      `
      const { McpServer } = await load('${version === 1 ? `${SDK}/server/mcp.js` : '@modelcontextprotocol/server'}');
      const { InMemoryTransport } = await load('${version === 1 ? `${SDK}/inMemory.js` : '@modelcontextprotocol/server'}');
      const [near, far] = InMemoryTransport.createLinkedPair();
      const server = new McpServer({ name: 'stock', version: '1' });
      server.registerTool('hang', {}, () => new Promise(() => {}));
      server.registerTool('leave', {}, () => far.close());
      const local = new Client({ name: 'agent', version: '1' });
      await server.connect(far);
      await local.connect(near);
      await ask('late', () => callTool(local, { name: 'hang' }, { timeout: 1 }));
      await ask('lost', () => callTool(local, { name: 'leave' }));

      const { client, close } = await open('http');
      await ask('unfit', () => callTool(client, { name: 'count', arguments: { note: 7 } }));
      await ask('made-up', () => callTool(client, { name: 'made-up' }));
      // As from a client that knows only HTTP's headers.
      const send = client.transport.send.bind(client.transport);
      client.transport.send = (message, options) => {
        for (const key of ['traceparent', 'x-correlation-id']) delete message.params?._meta?.[key];
        return send(message, options);
      };
      await ask('plain', () => callTool(client, { name: 'count', arguments: { note: '' } }));
      await close();`,
      { env: { OTEL_METRICS_EXPORTER: 'otlp' } },
    );
    expect(['late', 'lost'].map((id) => jobOf(id).attributes['job.outcome'])).toEqual([
      'cancelled',
      'failure',
    ]);
    expect(['late', 'lost'].map((id) => ends(id)[0].attributes['error.type'])).toEqual(
      version === 1 ? ['-32001', '-32000'] : ['REQUEST_TIMEOUT', 'CONNECTION_CLOSED'],
    );
    expect(['unfit', 'made-up'].map((id) => jobOf(id).attributes)).toMatchObject([
      { 'job.outcome': 'refused', 'job.name': 'tools/call count' },
      { 'job.outcome': 'refused', 'job.name': 'tools/call _OTHER', 'mcp.name_original': 'made-up' },
    ]);
    expect(ends('made-up').map(({ name }) => name)).toEqual([
      'tools/call made-up',
      'tools/call _OTHER',
    ]);
    const [, { parentSpanId }] = ends('plain');
    expect(app.spans.find(({ spanId }) => spanId === parentSpanId)).toMatchObject({
      kind: 'server',
      name: 'POST',
    });
    const metrics = app.collector.requests.map(({ body }) => body).join();
    expect(metrics).toContain('mcp.client.operation.duration');
    expect(metrics).toContain('mcp.server.operation.duration');
  });
});

it('bounds the names of a handler that the app has set, and ends a request whose ID is reused', async () => {
  const { app } = await run(
    2,
    'ESM',
    `
    const { McpServer, InMemoryTransport } = await load('@modelcontextprotocol/server');
    const [near, far] = InMemoryTransport.createLinkedPair();
    const server = new McpServer({ name: 'proxy', version: '1' }, { capabilities: { tools: {} } });
    server.server.setRequestHandler('tools/call', () => ({ content: [] }));
    const client = new Client({ name: 'agent', version: '1' });
    await server.connect(far);
    await client.connect(near);
    for (const name of ['one', 'two']) near.send({ jsonrpc: '2.0', id: 'same', method: 'tools/call', params: { name } });
    for (let n = 0; n < 510; n++) await callTool(client, { name: 'tool' + n });`,
  );
  const jobs = app.records
    .filter(({ category }) => category === 'Job')
    .map(({ attributes }) => attributes);
  expect(jobs).toHaveLength(512);
  expect(jobs.slice(0, 3).map((job) => [job['job.name'], job['job.outcome']])).toEqual([
    ['tools/call one', 'failure'],
    ['tools/call two', 'success'],
    ['tools/call tool0', 'success'],
  ]);
  expect(jobs.at(-1)).toMatchObject({
    'job.name': 'tools/call _OTHER',
    'mcp.name_original': 'tool509',
  });
  expect(new Set(app.spans.map(({ name }) => name)).size).toBe(502);
});

it("makes no second span beside the SDK's own", async () => {
  const { ends } = await run(
    2,
    'ESM',
    `
    const { client, close } = await open('stdio', { openTelemetry: true });
    await ask('own', () => callTool(client, { name: 'count', arguments: { note: '' } }));
    await close();`,
  );
  const [client, server] = ends('own');
  expect(server.parentSpanId).toBe(client.spanId);
});

it('sends the arguments and the result of a failed tool only, with content on "on-failure"', async () => {
  const { app } = await run(
    2,
    'CommonJS',
    `
    const { client, close } = await open('stdio');
    for (const name of ['count', 'refuse']) {
      await ask(name, () => callTool(client, { name, arguments: { note: 'Ada', password: PLANTED } }));
    }
    await close();`,
    { config: { genAi: { content: 'on-failure' } } },
  );
  const content = app.records.filter(({ category }) => category === 'GenAi');
  expect(content.map(({ correlationId }) => correlationId)).toEqual(['refuse', 'refuse']);
  for (const { attributes } of content) {
    expect(JSON.stringify(attributes)).toMatch(/"Ada".*REDACTED.*not for Ada/);
  }
});
