import { expect, it } from 'vitest';
import { runApp } from '../support/app.js';
import { FORMATS, PLANTED, runWith } from '../support/integrations.js';
import { answersOf, INBOUND_ONLY, requestsOf, visit } from '../support/visits.js';

const APP = `
  const app = Hapi.server({ host: '127.0.0.1', debug: false });
  app.ext('onRequest', ({ path }, h) => { if (path === '/early') throw new Error('no tenant'); return h.continue; });
  app.auth.scheme('none', () => ({ authenticate() { throw Boom.unauthorized('expired'); } }));
  app.auth.strategy('none', 'none');
  await app.register({ name: 'shop', register: (shop) => shop.route([
    { method: 'GET', path: '/reset/{token}', handler: () => 'ok' },
    { method: 'GET', path: '/files/{secret*}', handler: () => 'ok' },
    { method: 'GET', path: '/private/{token?}', options: { auth: 'none' }, handler: () => 'ok' },
    { method: 'GET', path: '/crash/{token}', handler: ({ params }) => { throw new TypeError('no link ' + params.token); } },
    { method: 'POST', path: '/checked', handler: () => 'ok', options: { validate: {
      payload: Joi.object({ note: Joi.string(), size: Joi.number() }), failAction(_request, _h, error) { throw error; } } } },
    { method: 'GET', path: '/returned', handler: () => new Error('no stock') },
    { method: 'GET', path: '/circular', handler() { const loop = {}; loop.loop = loop; return loop; } },
  ]) }, { routes: { prefix: '/shop' } });
  await app.start();
  ${visit('app.info.uri', [
    `/shop/reset/${PLANTED}`,
    `/shop/files/a/${PLANTED}`,
    `/shop/private/${PLANTED}`,
    `/shop/crash/${PLANTED}`,
    [
      '/shop/checked',
      {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ note: PLANTED, size: 'big' }),
      },
    ],
    '/shop/returned',
    '/shop/circular',
    '/early',
    '/missing',
  ])}
  await app.stop();`;

it.each(FORMATS)(
  'names routes and errors, hides tokens and answers alike, in %s',
  async (format) => {
    const [app, alone] = await Promise.all([
      runWith(format, { Hapi: '@hapi/hapi', Boom: '@hapi/boom', Joi: '@hapi/validate' }, APP, {
        config: INBOUND_ONLY,
      }),
      runApp(
        `import Hapi from '@hapi/hapi'; import Boom from '@hapi/boom'; import Joi from '@hapi/validate'; ${APP}`,
        { flags: [] },
      ),
    ]);
    expect(requestsOf(app)).toEqual([
      'info 200 GET /shop/reset/{token}',
      'info 200 GET /shop/files/{secret*}',
      'warn 401 GET /shop/private/{token?} Error: expired',
      'error 500 GET /shop/crash/{token} TypeError: no link [REDACTED]',
      'warn 400 POST /shop/checked ValidationError: "size" must be a number',
      'error 500 GET /shop/returned Error: no stock',
      expect.stringMatching(/^error 500 GET \/shop\/circular TypeError: Converting circular/),
      'error 500 GET Error: no tenant',
      'warn 404 GET Error: Not Found',
    ]);
    expect(answersOf(app)).toEqual(answersOf(alone));
  },
);

it('hides the token in the record of a console call that prints the path', async () => {
  const app = await runApp(
    `import Hapi from '@hapi/hapi';
    const app = Hapi.server({ host: '127.0.0.1' });
    app.route({ method: 'GET', path: '/r/{token}', handler: ({ path }) => console.log('serving', path) ?? 'ok' });
    await app.start();
    ${visit('app.info.uri', ['/r/sun'])}
    await app.stop();`,
    { config: INBOUND_ONLY },
  );
  expect(app.stdout).toContain('serving /r/sun\n');
  expect(app.records.map(({ message }) => message)).toContain('serving /r/[REDACTED]');
});
