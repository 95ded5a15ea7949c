import { join } from 'node:path';
import { expect, it } from 'vitest';
import { API, runApp } from '../support/app.js';
import { bundleOf, expectNoPlanted, FORMATS, PLANTED, runWith } from '../support/integrations.js';
import { answersOf, INBOUND_ONLY, requestsOf, visit, withH3 } from '../support/visits.js';
import { IS_INSTALLED, LIBRARIES } from '../versions/installed.js';

const SERVE = `
  const server = (await import('node:http')).createServer(handler).listen(0, '127.0.0.1');
  await new Promise((done) => server.on('listening', done));
  ${visit("'http://127.0.0.1:' + server.address().port", [
    `/shop/reset/${PLANTED}`,
    `/nested/files/a/${PLANTED}`,
    `/shop/crash/${PLANTED}`,
    '/shop/recovers',
    '/shop/returned',
    '/shop/gone',
    '/shop/reset/early',
  ])}
  server.close();`;

/** Defines `routes(router)` and `guard`. */
const SHARED = `
  console.error = () => {};
  const { eventHandler, createError } = h3;
  const guard = eventHandler((event) => {
    if ((event.node?.req ?? event.req).url.endsWith('early')) throw createError({ statusCode: 401, message: 'sign in' });
  });
  const routes = (router) => router
    .get('/reset/:token', eventHandler(({ context }) => [Object.keys({ ...context }), 'matchedRoute' in context]))
    .get('/files/**:secret', eventHandler(() => 'ok'))
    .get('/crash/:token', eventHandler(({ context }) => { throw new RangeError('no link ' + context.params.token); }))
    .get('/recovers', eventHandler(() => { try { throw createError({ statusCode: 503 }); } catch { return 'ok'; } }))
    .get('/gone', eventHandler(() => new Response('gone', { status: 404 })))
    .get('/returned', eventHandler(() => new Error('no stock')));`;

const VERSION_1 = `${SHARED}
  const handler = h3.toNodeListener(h3.createApp().use(guard)
    .use(h3.createRouter().use('/nested/**', h3.useBase('/nested', routes(h3.createRouter()).handler)))
    .use('/shop', routes(h3.createRouter()).handler)); ${SERVE}`;

const version2 = (app = 'new h3.H3()') => `${SHARED}
  const app = ${app}.use(guard).mount('/nested', routes(new h3.H3()).fetch).mount('/shop', routes(new h3.H3()));
  const handler = h3.toNodeHandler(app); ${SERVE}`;

const ANSWERED = [
  'info 200 GET /shop/reset/:token',
  'info 200 GET /nested/files/**:secret',
  'error 500 GET /shop/crash/:token RangeError: no link [REDACTED]',
  'info 200 GET /shop/recovers',
  'error 500 GET /shop/returned Error: no stock',
  'warn 404 GET /shop/gone',
];

it.each(FORMATS)(
  'h3 1 names routes and errors, hides tokens and answers alike, in %s',
  async (format) => {
    const [app, alone] = await Promise.all([
      runWith(format, { '*h3': 'h3' }, VERSION_1, { ...withH3('h3 1'), config: INBOUND_ONLY }),
      runApp(`import * as h3 from 'h3'; ${VERSION_1}`, { flags: [] }),
    ]);
    // The middleware has answered before any router ran.
    expect(requestsOf(app)).toEqual([...ANSWERED, 'warn 401 GET H3Error: sign in']);
    expect(answersOf(app)).toEqual(answersOf(alone));
  },
);

it.runIf(IS_INSTALLED)('h3 2 does the same, also in a bundle once it is handed over', async () => {
  const options = { ...withH3('h3 2'), config: INBOUND_ONLY };
  const source = `import * as h3 from 'h3/node'; ${version2()}`;
  const [alone, ...apps] = await Promise.all([
    runApp(source, { ...options, flags: [] }),
    runApp(source, options),
    runApp(
      `${API} import h3 from './bundle.cjs'; ${version2('telemetry.instrumentFramework(new h3.H3())')}`,
      {
        config: INBOUND_ONLY,
        files: await bundleOf(join(LIBRARIES, 'h3-2.1.2/dist/_entries/node.mjs')),
      },
    ),
  ]);
  for (const app of apps) {
    expect(requestsOf(app)).toEqual([
      ...ANSWERED,
      'warn 401 GET /shop/reset/:token HTTPError: sign in',
    ]);
    expect(answersOf(app)).toEqual(answersOf(alone));
    expectNoPlanted(app);
  }
});

it('refuses to be handed what is no framework', async () => {
  const { stderr } = await runApp(`${API} telemetry.instrumentFramework({});`);
  expect(stderr).toContain('TypeError: instrumentFramework() takes a Nitro app');
});
