import { renameSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { startNode, temporaryFolder, until } from '../support/app.js';
import { startCollector } from '../support/collector.js';
import { closedAddress, listen } from '../support/servers.js';
import {
  copyTree,
  IS_ON,
  packed,
  QUIET,
  recipe,
  recipeFiles,
  SLOW,
  shell,
  TOOLS,
} from './installed.js';

const DYNAMIC = "export const dynamic = 'force-dynamic';";
const FILES = {
  'package.json': { name: 'storefront', dependencies: { next: '*' } },
  'telemetry.config.json': { levels: { Orders: 'debug' } },
  'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>;',
  'app/orders/[id]/page.js': `import { getLogger } from '@org/telemetry'; ${DYNAMIC}
    export default async function Page() { getLogger('Orders').debug('Rendering'); return <p>{await (await fetch(process.env.STOCK_URL)).text()}</p>; }`,
  'app/broken/page.js': `${DYNAMIC} export default function Page() { throw new RangeError('no page'); }`,
  'app/gone/[id]/page.js': `import { notFound } from 'next/navigation'; ${DYNAMIC} export default function Page() { notFound(); }`,
  'app/api/items/[id]/route.js': `${DYNAMIC} export function GET() { throw new RangeError('no item'); }`,
  'app/about/page.js': 'export default () => <p>About</p>;',
  'pages/api/old/[id].js': "export default (request, response) => response.end('old');",
  'pages/api/older.js': "export default async () => { throw new RangeError('no api'); };",
  'proxy.js': "export function proxy() {} export const config = { matcher: '/orders/:path*' };",
};
const ROUTES = [
  ['/orders/7', 'GET /orders/[id]', undefined],
  ['/broken', 'GET /broken', 'no page'],
  ['/gone/7', 'GET /gone/[id]', undefined],
  ['/api/items/7', 'GET /api/items/[id]', 'no item'],
  ['/about', 'GET /about', undefined],
  ['/api/old/7', 'GET /api/old/[id]', undefined],
  ['/api/older', 'GET /api/older', 'no api'],
  ['/nowhere', 'GET', undefined],
];

async function built(files) {
  const cwd = temporaryFolder({ ...FILES, ...files });
  await copyTree(join(await packed(), 'node_modules'), join(cwd, 'node_modules'));
  await copyTree(TOOLS, join(cwd, 'node_modules'));
  const { stdout, stderr } = await shell(cwd, 'node node_modules/next/dist/bin/next build');
  return { cwd, output: stdout + stderr };
}

async function expectStories(cwd, args, env = {}) {
  const { url, records, spans } = await startCollector();
  const address = await closedAddress();
  const STOCK_URL = await listen(
    createServer((request, response) => response.end(request.headers['x-correlation-id'])),
  );
  const app = startNode(args, {
    cwd,
    env: {
      ...QUIET,
      ...env,
      STOCK_URL,
      HOSTNAME: '127.0.0.1',
      PORT: new URL(address).port,
      OTEL_EXPORTER_OTLP_ENDPOINT: url,
    },
  });
  await app.printed('Ready');
  // Next.js listens before it has loaded instrumentation.js.
  await (await fetch(`${address}/about`)).text();
  const bodies = [];
  for (const [index, [path]] of ROUTES.entries()) {
    bodies.push(
      await (
        await fetch(address + path, { headers: { 'x-correlation-id': `id-${index}` } })
      ).text(),
    );
  }
  await until(() =>
    spans.some(({ correlationId, kind }) => correlationId === 'id-7' && kind === 'server'),
  );
  app.child.kill();
  await app.ended;

  const of = (items, index) => items.filter(({ correlationId }) => correlationId === `id-${index}`);
  expect(app.stderr).not.toContain('[telemetry]');
  expect(bodies[0]).toContain('<p>id-0</p>');
  expect(
    ROUTES.map(([path], index) => [
      path,
      of(spans, index)
        .filter(({ kind }) => kind === 'server')
        .map(({ name }) => name)
        .join(),
      of(records, index).find(({ category }) => category === 'Http.Server').attributes[
        'exception.message'
      ],
    ]),
  ).toEqual(ROUTES);
  const story = of(spans, 0);
  expect(story.filter(({ kind }) => kind === 'client')).toHaveLength(1);
  expect(story.map(({ name }) => name)).toContain('render route (app) /orders/[id]');
  expect(
    story.filter((span) => !story.some(({ spanId }) => spanId === span.parentSpanId)),
  ).toMatchObject([{ kind: 'server' }]);
  expect(of(records, 0).find(({ category }) => category === 'Orders')).toMatchObject({
    message: 'Rendering',
    service: 'storefront',
  });
  expect(spans.filter(({ parentSpanId, kind }) => !parentSpanId && kind !== 'server')).toEqual([]);
}

const START = ['node_modules/next/dist/bin/next', 'start', '--hostname', '127.0.0.1'];

it.runIf(IS_ON)('records Next.js under the flag alone', SLOW, async () => {
  const { cwd } = await built({});
  await expectStories(cwd, START, { NODE_OPTIONS: /"(.*)"/.exec(recipe('next start'))[1] });
});

it.runIf(IS_ON)("records Next.js's standalone output by the recipe", SLOW, async () => {
  const files = recipeFiles('next.config.mjs', 'instrumentation.js');
  files['next.config.mjs'] = files['next.config.mjs'].replace('{ ', "{ output: 'standalone', ");
  const { cwd, output } = await built(files);
  expect(output).not.toMatch(/warning/i);
  const alone = join(temporaryFolder(), 'standalone');
  renameSync(join(cwd, '.next/standalone'), alone);
  renameSync(join(cwd, 'telemetry.config.json'), join(alone, 'telemetry.config.json'));
  await expectStories(alone, ['server.js']);
  await expectStories(alone, ['--import', '@org/telemetry/register', 'server.js']);
});
