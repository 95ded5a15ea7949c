/** A CommonJS app that lists a package with an ES module build, here the MCP SDK. */
import { expect, it } from 'vitest';
import { runApp } from '../support/app.js';

const SDK = '@modelcontextprotocol/sdk';
const PARTS = {
  McpServer: 'server/mcp.js',
  Client: 'client/index.js',
  InMemoryTransport: 'inMemory.js',
};

const loads = (form) =>
  Object.entries(PARTS)
    .map(([name, file]) => form(name, `'${SDK}/${file}'`))
    .join('\n');

const CALL = `
  const [client, server] = [new Client({ name: 'a', version: '1' }), new McpServer({ name: 'b', version: '1' })];
  const ends = InMemoryTransport.createLinkedPair();
  server.registerTool('weather', {}, () => ({ content: [] }));
  Promise.all([server.connect(ends[0]), client.connect(ends[1])]).then(() => client.callTool({ name: 'weather' }));`;

const FILES = {
  'package.json': { name: 'agent', dependencies: { [SDK]: '*' } },
  'required.cjs': `// No import here.\n${loads((name, from) => `const { ${name} } = require(${from});`)} ${CALL}`,
  'dynamic.cjs': `(async () => { ${loads((name, from) => `const { ${name} } = await import(${from});`)} ${CALL} })();`,
  'static.mjs': `${loads((name, from) => `import { ${name} } from ${from};`)} ${CALL}`,
  'lib/node_modules/autoload/index.js': 'module.exports = (file) => import(file);',
};

const REPORT = `process.on('exit', () => process.stdout.write('ESM ' + Object.keys(require.cache).some((file) => /sdk.dist.esm/.test(file))));`;

it.each([
  ['requires it', `require('express'); require('./required.cjs');`, false],
  ['has a file that imports it', `require('./dynamic.cjs');`, true],
  ['requires an ES module of its own', `require('./static.mjs');`, true],
  [
    'has a library import its files',
    `require('./lib/node_modules/autoload')(__dirname + '/static.mjs');`,
    true,
  ],
])(
  'records an app that %s, and loads the ES modules only if need be',
  async (_, body, isLoaded) => {
    const env = { NODE_NO_WARNINGS: '1', TELEMETRY_CONSOLE: 'off' };
    const app = await runApp(REPORT + body, { entry: 'app.cjs', files: FILES, env });
    expect([app.code, app.stderr]).toEqual([0, '']);
    expect(app.stdout).toContain(`ESM ${isLoaded}`);
    const ends = app.spans.filter(({ name }) => name === 'tools/call weather');
    expect(ends.map(({ kind }) => kind).sort()).toEqual(['client', 'server']);
  },
);
