/** Real builds of Nuxt, Nitro and React Router. */
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { PRELOAD, startNode, until } from '../support/app.js';
import { startCollector } from '../support/collector.js';
import { PLANTED } from '../support/integrations.js';
import { canRun } from '../support/tools.js';
import { requestsOf } from '../support/visits.js';
import { doctorIn } from '../versions/installed.js';
import { installedApp, recipe, recipeFiles, SLOW, shell, TOOLS } from './installed.js';

const NODE = Number.parseInt(process.versions.node, 10);
// They need Node 22, and build the same on any later one.
const RUNS_HERE =
  (process.env.CI ? NODE === 22 : NODE >= 22) &&
  canRun(
    existsSync(join(TOOLS, 'nuxt')),
    'Nuxt is not installed (npm ci --prefix test/deployment/tools)',
  );

/** Where no route names it, only a generated token can be told. */
const TOKEN = 'q7Zr4Kx9Lm2Vt8Bn5Wc3Hy6Jd1Fs0PgA';

const SAY_PORT = `require('node:diagnostics_channel').subscribe('tracing:net.server.listen:asyncEnd',
  ({ server }) => process.stdout.write(JSON.stringify({ port: server.address().port }) + '\\n'));
  process.stdin.on('end', () => process.exit()).resume();`;

async function built(command, dependencies, files) {
  const listed = Object.fromEntries(dependencies.map((name) => [name, '*']));
  const cwd = await installedApp({
    'package.json': { name: 'shop', type: 'module', dependencies: listed },
    'say-port.cjs': SAY_PORT,
    ...files,
  });
  await shell(cwd, `'${process.execPath}' ../node_modules/.bin/${command} build`);
  return cwd;
}

/** Starts a server, asks it for each of `paths` as a browser would, and stops it. */
async function visited(cwd, args, paths, flags = PRELOAD) {
  const collector = await startCollector();
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
    OTEL_BSP_SCHEDULE_DELAY: '20',
    OTEL_BLRP_SCHEDULE_DELAY: '20',
    HOST: '127.0.0.1',
    PORT: '0',
    NODE_ENV: 'production',
  };
  const app = startNode([...flags, '--require', './say-port.cjs', ...args], { cwd, env });
  await until(() => app.child.exitCode !== null || app.lines.some((line) => line.port));
  expect(app.child.exitCode, app.stderr).toBeNull();
  const { port } = app.lines.find((line) => line.port);
  const answers = [];
  for (const [path, method = 'GET'] of paths.map((one) => one.split(' ').reverse())) {
    const init = { method, redirect: 'manual', headers: { accept: 'text/html' } };
    const answer = await fetch(`http://127.0.0.1:${port}${path}`, init);
    answers.push(
      `${answer.status} ${(await answer.text()).replaceAll(`:${port}`, '').replace(/\d{13}/g, '')}`,
    );
  }
  const { records, spans } = collector;
  // The exit would send them too, but on a busy machine it may give up first.
  const hasAll = (all) => all.length >= paths.length;
  await until(
    () =>
      flags.length === 0 ||
      (hasAll(records.filter(({ eventName }) => eventName === 'http.server.request')) &&
        hasAll(spans.filter(({ kind }) => kind === 'server'))),
  );
  app.child.stdin.end();
  await app.ended;
  return {
    answers,
    requests: requestsOf({ records, spans }),
    notices: app.stderr.match(/(?<=^\[telemetry\] ).*/gm) ?? [],
    showsToken: [PLANTED, TOKEN].some((one) => JSON.stringify([records, spans]).includes(one)),
  };
}

async function expectRecorded(cwd, args, cases) {
  const paths = Object.keys(cases);
  const [app, alone] = await Promise.all([
    visited(cwd, args, paths),
    visited(cwd, args, paths, []),
  ]);
  expect(app).toEqual({
    answers: alone.answers,
    requests: Object.values(cases),
    notices: [],
    showsToken: false,
  });
}

const NITRO_SERVER = ['.output/server/index.mjs'];
const page = (script) => `<template><p>page</p></template><script setup>${script}</script>`;
const API_ROUTES = {
  'server/api/links/[token].js': `export default defineEventHandler(({ context, path }) => {
    if (path.endsWith('?crash')) throw new RangeError('no link ' + context.params.token);
    if (path.endsWith('?gone')) throw createError({ statusCode: 410, message: 'used up' });
    return 'ok';
  });`,
};
const API_CASES = {
  [`/api/links/${PLANTED}`]: 'info 200 GET /api/links/:token',
  [`/api/links/${PLANTED}?crash`]: 'error 500 GET /api/links/:token RangeError: no link [REDACTED]',
  [`/api/links/${PLANTED}?gone`]: 'warn 410 GET /api/links/:token H3Error: used up',
};

describe.runIf(RUNS_HERE)('a built server', SLOW, () => {
  it('of Nuxt has its routes, pages and errors with the flag alone', async () => {
    const cwd = await built('nuxt', ['nuxt'], {
      ...API_ROUTES,
      'nuxt.config.js': `export default { compatibilityDate: '2025-07-15', telemetry: false, sourcemap: false,
        routeRules: { '/cached/**': { swr: 3600 }, '/spa/**': { ssr: false }, '/share/**': { ssr: false } } };`,
      'telemetry.config.json': { redact: { rules: [{ pattern: '/share/(?<secret>[\\w-]+)' }] } },
      'app/pages/cached/[token].vue': page(''),
      'app/pages/spa/[token].vue': page(''),
      'server/middleware/guard.js': `export default defineEventHandler(({ path }) => {
        if (path.endsWith('?guest') && !path.startsWith('/__')) throw createError({ statusCode: 401, message: 'sign in' });
      });`,
      'app/pages/reset/[token].vue': page("await $fetch('/api/links/other?gone').catch(() => {});"),
      'app/pages/invite/[token].vue': page(
        "definePageMeta({ middleware: () => navigateTo('/reset/new') });",
      ),
      'app/pages/orders/[id].vue': page("throw new RangeError('no order');"),
    });
    await expectRecorded(cwd, NITRO_SERVER, {
      [`/reset/${PLANTED}`]: 'info 200 GET /reset/:token',
      [`/reset/${PLANTED}?guest`]: 'warn 401 GET /reset/:token H3Error: sign in',
      [`/invite/${PLANTED}`]: 'info 302 GET /invite/:token',
      [`/cached/${TOKEN}`]: 'info 200 GET /cached/:token',
      // The same again, now from the cache.
      [`GET /cached/${TOKEN}`]: 'info 200 GET /**',
      [`/spa/${TOKEN}`]: 'info 200 GET /**',
      // Too short to be told, so it takes the manual's rule.
      [`/share/${PLANTED}`]: 'info 200 GET /**',
      '/orders/7': 'error 500 GET /orders/:id RangeError: no order',
      '/nowhere': 'warn 404 GET /** H3Error: Page not found: /nowhere',
      ...API_CASES,
    });
    expect(await doctorIn(cwd)).toContainEqual(
      expect.stringMatching(/^covered \| nuxt \S+ \| built in$/),
    );
  });

  it("of Nitro alone asks for the manual's plugin, and has the same with it", async () => {
    const files = {
      ...API_ROUTES,
      'nitro.config.mjs':
        "export default { compatibilityDate: '2025-07-15', srcDir: 'server', sourceMap: false };",
    };
    const [bare, handed] = await Promise.all([
      built('nitropack', ['nitropack'], files),
      built('nitropack', ['nitropack'], {
        ...files,
        // As one file, in which h3 must not be taken for a copy that we cannot see.
        'nitro.config.mjs': files['nitro.config.mjs'].replace('{', '{ inlineDynamicImports: true,'),
        ...recipeFiles('server/plugins/telemetry.mjs'),
      }),
    ]);
    expect(await visited(bare, NITRO_SERVER, [`/api/links/${PLANTED}`])).toMatchObject({
      requests: ['info 200 GET'],
      notices: [expect.stringContaining('add a Nitro plugin')],
      showsToken: true,
    });
    expect(await doctorIn(bare)).toContainEqual(
      expect.stringMatching(/^unknown \| nitropack .* add a Nitro plugin/),
    );
    await expectRecorded(handed, NITRO_SERVER, API_CASES);
  });

  it('of React Router has its routes and errors, under its own server and under ours', async () => {
    const cwd = await built(
      'react-router',
      ['@react-router/serve', '@react-router/express', '@react-router/node', 'isbot'],
      {
        'vite.config.js':
          "import { reactRouter } from '@react-router/dev/vite'; export default { plugins: [reactRouter()] };",
        'app/root.jsx':
          "import { Outlet } from 'react-router'; export default () => <html><body><Outlet /></body></html>;",
        'app/routes.js': `import { route } from '@react-router/dev/routes';
        export default [route('reset/:token', 'plain.jsx'), route('broken', 'broken.jsx'), route('shops/:shop', 'shop.jsx', [route('links/:token', 'link.jsx')])];`,
        'app/plain.jsx': 'export default () => <p>plain</p>;',
        'app/broken.jsx': "export default () => { throw new RangeError('no view'); };",
        'app/shop.jsx': "import { Outlet } from 'react-router'; export default () => <Outlet />;",
        'app/link.jsx': `import { data, redirect } from 'react-router';
        export function loader({ params: { shop } }) {
          if (shop === 'crash') throw new RangeError('no link');
          if (shop === 'gone') throw data(null, { status: 404 });
          if (shop === 'moved') throw redirect('/');
        }
        export function action() { throw new RangeError('no stock'); }
        export default () => <p>link</p>;`,
      },
    );
    const route = '/shops/:shop/links/:token';
    const cases = {
      [`/reset/${PLANTED}`]: 'info 200 GET /reset/:token',
      [`/shops/a/links/${PLANTED}.data`]: `info 200 GET ${route}`,
      [`/shops/crash/links/${PLANTED}`]: `error 500 GET ${route} RangeError: no link`,
      [`/shops/gone/links/${PLANTED}`]: `warn 404 GET ${route}`,
      [`/shops/moved/links/${PLANTED}`]: `info 302 GET ${route}`,
      [`POST /shops/a/links/${PLANTED}`]: `error 500 POST ${route} RangeError: no stock`,
      [`/__manifest?paths=%2Fshops%2Fa%2Flinks%2F${TOKEN}`]: expect.stringMatching(/^info 204 GET/),
      '/broken': 'error 500 GET /broken RangeError: no view',
    };
    await expectRecorded(
      cwd,
      ['../node_modules/.bin/react-router-serve', 'build/server/index.js'],
      cases,
    );
    writeFileSync(join(cwd, 'server.mjs'), recipe('// server.mjs\n'));
    await expectRecorded(cwd, ['server.mjs'], cases);
    expect((await doctorIn(cwd)).slice(0, 2)).toEqual([
      expect.stringMatching(/^covered \| @react-router\/serve /),
      expect.stringMatching(/^unknown \| @react-router\/express .*instrumentFramework\(build\)/),
    ]);
  });
});
