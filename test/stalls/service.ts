import http from 'node:http';
import { API, startApp, until } from '../support/app.js';

/**
 * A server whose path names one of `ways`. `spin()` blocks until the test calls `release()`, so no test
 * depends on how fast the machine is.
 */
export async function startBlocker(ways, options = {}) {
  const app = await startApp(
    `${API} import { existsSync, rmSync, writeSync } from 'node:fs'; import http from 'node:http';
    import { execFileSync } from 'node:child_process';
    const say = (text) => writeSync(2, text + '\\n');
    function spin() { while (!existsSync('go')); rmSync('go'); }
    const held = [];
    const ways = { ok() {}, hold: () => new Promise((done) => { held.push(done); say('holding'); }), ${ways} };
    const server = http.createServer(async (request, response) => {
      await ways[request.url.split(/[/?]/)[1]]();
      for (const done of request.url === '/hold' ? [] : held.splice(0)) done();
      response.end();
    }).listen(0, '127.0.0.1', () => say('port ' + server.address().port));
    process.stdin.on('end', () => process.exit()).resume();`,
    {
      ...options,
      env: { TELEMETRY_STALLS: undefined, ...options.env },
      config: { console: { stream: 'stdout' }, stalls: { blockedMs: 500 }, ...options.config },
    },
  );
  const said = (text) => until(() => app.stderr.includes(text));
  await said('port ');
  const port = Number(/port (\d+)/.exec(app.stderr)[1]);
  const events = (name) => app.records.filter(({ eventName }) => eventName === name);
  return Object.assign(app, {
    said,
    events,
    /** Its correlation ID is `id`. Resolves with false if the connection breaks. */
    ask: (path, id = path.split('/')[0]) =>
      new Promise((done) => {
        const headers = { 'x-correlation-id': id };
        http
          .get({ host: '127.0.0.1', port, path: `/${path}`, headers, agent: false }, (response) =>
            done(Boolean(response.resume())),
          )
          .on('error', () => done(false));
      }),
    /** Other stalls can come of a busy machine. */
    blockOf: (id) => until(() => events('process.blocked').find((one) => one.correlationId === id)),
    async stop() {
      app.child.stdin.end();
      await app.ended;
      return app.stderr.replace(/^(?:port \d+|holding)\n/gm, '');
    },
  });
}
