/** The oldest release that we claim. test/deployment runs a real build of the newest. */
import { expect, it } from 'vitest';
import { API } from '../support/app.js';
import { expectNoPlanted, PLANTED } from '../support/integrations.js';
import { INBOUND_ONLY, requestsOf, visit } from '../support/visits.js';
import { appWith, IS_INSTALLED, runIn } from './installed.js';

const APP = `${API}
  import { createServer } from 'node:http';
  import { createRequestHandler } from 'react-router';
  const route = (id, path, more) => ({ id, parentId: id === 'root' ? undefined : 'root', path, module: { default() {}, ...more } });
  const routes = {
    root: route('root', ''),
    plain: route('plain', 'plain/:token'),
    link: route('link', 'links/:token', { loader() { throw new RangeError('no link'); } }),
  };
  const handle = createRequestHandler(telemetry.instrumentFramework({
    routes, ssr: true, prerender: [], future: {}, assets: { routes: {} },
    routeDiscovery: { mode: 'lazy', manifestPath: '/__manifest' },
    entry: { module: { default: (_request, status) => new Response('page', { status }), handleError() {} } },
  }), 'production');
  const server = createServer(async ({ url }, response) => {
    response.writeHead((await handle(new Request('http://shop' + url))).status).end();
  }).listen(0, '127.0.0.1');
  await new Promise((done) => server.on('listening', done));
  ${visit("'http://127.0.0.1:' + server.address().port", [
    `/plain/${PLANTED}`,
    `/links/${PLANTED}`,
    `/links/${PLANTED}.data`,
    `/__manifest?paths=/plain/${PLANTED}`,
    '/nowhere',
  ])}
  server.close();`;

it.runIf(IS_INSTALLED)('names the routes and errors of React Router 7', async () => {
  const files = { 'app.mjs': APP, 'telemetry.config.json': INBOUND_ONLY };
  const app = await runIn(await appWith({ 'react-router': '7.15.0' }, files));
  expect(requestsOf(app), app.stderr).toEqual([
    'info 200 GET /plain/:token',
    'error 500 GET /links/:token RangeError: no link',
    'error 500 GET /links/:token RangeError: no link',
    'info 204 GET',
    'warn 404 GET',
  ]);
  expectNoPlanted(app);
});
