import { execFile } from 'node:child_process';
import { createServer } from 'node:http';
import { promisify } from 'node:util';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { expect, it } from 'vitest';
import { API, messagesOf, PRELOAD, runApp, startApp } from '../support/app.js';
import { listen } from '../support/servers.js';

const NODE_OPTIONS = PRELOAD.join(' ');
const startPeer = () => listen(createServer((_request, response) => response.end('ok')));
const recordsIn = (text) => text.match(/^\{"level".*/gm)?.map((line) => JSON.parse(line)) ?? [];
const FETCHED = expect.stringMatching(/^GET http.* responded 200/);

/** A folder with these files, from which the package resolves. */
const folderWith = async (files) => (await runApp('', { flags: [], files })).folder;

it('gives an MCP client only the messages of its server, from the first line on', async () => {
  const cwd = await folderWith({
    'server.mjs': `${API}
      import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
      import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
      const get = async () => (await fetch('${await startPeer()}')).text();
      log.info('starting');
      await get();
      const server = new McpServer({ name: 'shop', version: '1' });
      server.registerTool('get', {}, async () => ({ content: [{ type: 'text', text: await get() }] }));
      await server.connect(new StdioServerTransport());`,
  });
  const transport = new StdioClientTransport({
    command: process.execPath,
    args: [...PRELOAD, 'server.mjs'],
    env: { OTEL_LOGS_EXPORTER: 'none', OTEL_TRACES_EXPORTER: 'console' },
    cwd,
    stderr: 'pipe',
  });
  const stderr = transport.stderr.toArray();
  const client = new Client({ name: 'test', version: '1' });
  const errors = [];
  client.onerror = (error) => errors.push(error);
  await client.connect(transport);
  const { content } = await client.callTool({ name: 'get' });
  await client.close();
  expect([content[0].text, errors]).toEqual(['ok', []]);
  expect(messagesOf(recordsIn((await stderr).join('')))).toEqual(['starting', FETCHED, FETCHED]);
});

it.each([
  ['the preload', PRELOAD],
  ['the logger alone', []],
])('leaves stdout to an app that reads stdin, and to its worker, with %s', async (_how, flags) => {
  const app = await startApp(
    `import { createInterface } from 'node:readline';
    import { once } from 'node:events';
    import { Worker } from 'node:worker_threads';
    for await (const line of createInterface({ input: process.stdin })) {
      (await import('@org/telemetry')).getLogger().info('main');
      await once(new Worker('./worker.mjs'), 'exit');
      console.log(line.toUpperCase());
      break;
    }
    process.stdin.destroy();`,
    {
      flags,
      files: { 'worker.mjs': `${API} log.info('worker');` },
      config: { capture: { console: true } },
    },
  );
  app.child.stdin.write('ping\n');
  await app.ended;
  expect([app.stdout, messagesOf(recordsIn(app.stderr))]).toEqual(['PING\n', ['main', 'worker']]);
  // Only the preload replaces the console's methods.
  expect(app.stderr.includes('capture.console does not redact')).toBe(flags === PRELOAD);
});

it('knows a JSON-RPC server with no library before it reads its first message', async () => {
  const app = await runApp(
    `${API} log.info('starting'); console.log(JSON.stringify({ jsonrpc: '2.0', method: 'ready' }));`,
  );
  expect([app.lines, messagesOf(recordsIn(app.stderr))]).toEqual([
    [{ jsonrpc: '2.0', method: 'ready' }],
    ['starting'],
  ]);
});

const childOf = (url) => `await (await fetch('${url}')).text(); console.log('{"answer":42}');`;

it("keeps our lines from a parent that captures its child's stdout, and in a log that they share", async () => {
  const app = await runApp(
    `import { execSync, spawnSync } from 'node:child_process';
    const { answer } = JSON.parse(execSync(process.execPath + ' child.mjs'));
    process.stdout.write(answer + '\\n');
    spawnSync(process.execPath, ['child.mjs'], { stdio: 'inherit' });`,
    { flags: [], env: { NODE_OPTIONS }, files: { 'child.mjs': childOf(await startPeer()) } },
  );
  expect(app.stdout).toMatch(/^42\n\{"level".*responded 200.*\n\{"answer":42\}\n$/);
  expect(messagesOf(recordsIn(app.stderr))).toEqual([FETCHED]);
});

it.runIf(process.platform === 'linux')("tells a shell's $(…) from its pipeline", async () => {
  const cwd = await folderWith({ 'child.mjs': childOf(await startPeer()) });
  const { stdout, stderr } = await promisify(execFile)(
    'bash',
    ['-c', 'echo "got $("$0" child.mjs)"; "$0" child.mjs | cat', process.execPath],
    { cwd, env: { PATH: process.env.PATH, NODE_OPTIONS } },
  );
  expect(stdout).toMatch(/^got \{"answer":42\}\n\{"level".*\n\{"answer":42\}\n$/);
  expect(messagesOf(recordsIn(stderr))).toEqual([FETCHED]);
});

it.each([
  ['stderr', []],
  ['stdout', ['--stdio']],
])('writes to %s if console.stream says so', async (stream, args) => {
  const app = await runApp(`${API} log.info('one');`, { args, config: { console: { stream } } });
  expect(messagesOf(recordsIn(app[stream]))).toEqual(['one']);
  expect(app[stream === 'stdout' ? 'stderr' : 'stdout']).toBe('');
});

it("prints the logs API's records with OTEL_LOGS_EXPORTER=console, or says why not", async () => {
  const source = `import { logs } from '@opentelemetry/api';
    logs.getLogger('bridge').emit({ body: 'one' });`;
  const env = { OTEL_LOGS_EXPORTER: 'console' };
  expect(messagesOf((await runApp(source, { env })).lines)).toEqual(['one']);
  const quiet = await runApp(source, { env: { ...env, TELEMETRY_CONSOLE: 'off' } });
  expect(quiet.stderr).toMatch(/^\[telemetry\] OTEL_LOGS_EXPORTER names the console, which/);
});
