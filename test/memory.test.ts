import { expect, it } from 'vitest';
import { API, PRELOAD, runApp } from './support/app.js';

it('keeps nothing of requests, calls, jobs and scopes that have ended', async () => {
  const app = await runApp(
    `${API} import { once } from 'node:events'; import http from 'node:http';
    const watched = [];
    const watch = (object) => watched.push(new WeakRef(object)) && object;
    const server = http.createServer((request, response) => {
      beginScope({ held: watch({}) }, () => log.debug('held'));
      watch(request).pipe(watch(response));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const url = 'http://127.0.0.1:' + server.address().port;
    async function handleOf(n) {
      const job = beginWorkerScope('handle', { fields: { held: watch({}) } });
      await sleep(3);
      job.end();
    }
    for (let n = 0; n < 200; n++) {
      handleOf(n);
      await beginWorkerScope('job', { fields: { held: watch({}) } }, async () => {
        await (await fetch(url, { method: 'POST', body: 'a' })).text();
        await new Promise((done) => watch(http.get(url, (answer) => answer.resume().on('end', done))));
      });
    }
    await sleep(20);
    gc();
    console.log(JSON.stringify({ all: watched.length, kept: watched.filter((one) => one.deref()).length }));
    server.close();`,
    {
      flags: ['--expose-gc', ...PRELOAD],
      config: { console: 'off', replay: true, fold: true, http: { bodies: 'always' } },
    },
  );
  // Open connections and their timers hold on to the exchange that made them, and to their last.
  expect(app.lines[0].all).toBe(1800);
  expect(app.lines[0].kept).toBeLessThan(40);
});
