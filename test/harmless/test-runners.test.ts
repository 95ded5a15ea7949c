import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { API, messagesOf, PRELOAD, ROOT, runApp } from '../support/app.js';

describe.each([
  ['mock.timers', "(await import('node:test')).mock.timers.enable();"],
  ["sinon's clock", "(await import('sinon')).default.useFakeTimers();"],
])('under %s', (_name, fake) => {
  it('the testing kit ends', async () => {
    const app = await runApp(
      `${API} import { captureTelemetry } from '@org/telemetry/testing'; import { writeSync } from 'node:fs'; ${fake}
      const seen = await captureTelemetry(({ waitForRecord }) => {
        log.info('a');
        return waitForRecord({ message: 'never' }, 20).catch(() => {});
      });
      writeSync(1, String(seen.records().length)); process.exit();`,
      { flags: [] },
    );
    expect([app.code, app.stdout]).toEqual([0, '1']);
  });

  it('flush() and shutdown() end, and a record has the real time', async () => {
    const startedAt = Date.now();
    const app = await runApp(
      `${API} ${fake} log.info('a'); await flush(); await telemetry.shutdown(); process.exit(7);`,
      { env: { NODE_NO_WARNINGS: '1' } },
    );
    expect([app.code, messagesOf(app.records), app.lines[0].time >= startedAt]).toEqual([
      7,
      ['a'],
      true,
    ]);
  });
});

describe.each([[[]], [PRELOAD]])('Jest with --runInBand and %j', (flags) => {
  const CALL = `const http = require('node:http');
    async function sentHeaders() {
      const server = http.createServer((request, response) => response.end(request.rawHeaders.join())).listen(0, '127.0.0.1');
      await new Promise((done) => server.on('listening', done));
      const url = 'http://127.0.0.1:' + server.address().port;
      const viaHttp = await new Promise((done) => http.get(url, { agent: false }, (answer) => answer.on('data', done)));
      const viaFetch = await (await fetch(url)).text();
      server.close(); server.closeAllConnections();
      return [viaHttp, viaFetch].map((text) => String(text).match(/traceparent|00-\\w{32}-/g)?.length ?? 0);
    }`;
  const WITH_KIT = `${CALL} const { captureTelemetry } = require('@org/telemetry/testing');
    test('is traced once', async () => {
      const seen = await captureTelemetry(async () => expect(await sentHeaders()).toEqual([2, 2]));
      expect(seen.spans().map(({ kind }) => kind).sort()).toEqual(['client', 'client', 'server', 'server']);
    });`;
  const WITHOUT = `${CALL} test('is as if alone', async () => expect(await sentHeaders()).toEqual(${flags.length > 0 ? '[2, 2]' : '[0, 0]'}));`;

  it('runs each file as if alone', async () => {
    const files = {
      'a.test.js': WITH_KIT,
      'b.test.js': WITHOUT,
      'c.test.js': WITH_KIT,
      'd.test.js': WITH_KIT,
      'e.test.js': WITHOUT,
    };
    const app = await runApp(
      `require(${JSON.stringify(join(ROOT, 'node_modules/jest/bin/jest.js'))});`,
      {
        entry: 'run.cjs',
        flags,
        args: ['--runInBand', '--no-cache', '--no-watchman'],
        files: {
          ...files,
          'jest.config.json': { transform: {} },
          // Those of which a part is loaded at the start.
          'package.json': { name: 'shop', dependencies: { hono: '*', postgres: '*' } },
        },
      },
    );
    expect(app.stderr).toMatch(/Tests: +5 passed, 5 total/);
    expect([app.code, app.stderr.includes('[telemetry]'), app.spans.length]).toEqual([
      0,
      false,
      flags.length > 0 ? 8 : 0,
    ]);
  });
});

it.each(['app.mjs', 'app.cjs'])(
  'names Sentry 10 and the mend in one notice, in %s',
  async (entry) => {
    const load = entry.endsWith('mjs')
      ? "import * as Sentry from 'sentry10'; import http from 'node:http';"
      : "const Sentry = require('sentry10'), http = require('node:http');";
    const app = await runApp(
      `${load}
    Sentry.init({ dsn: 'http://key@127.0.0.1:1/1', sendClientReports: false, transport: () => ({ send: async () => ({}), flush: async () => true }) });
    const server = http.createServer((request, response) => response.end()).listen(0, '127.0.0.1', async () => {
      await fetch('http://127.0.0.1:' + server.address().port);
      server.close();
    });`,
      { entry },
    );
    expect(app.stderr.match(/^\[telemetry\].*/gm)).toEqual([
      expect.stringMatching(/Sentry 10\..* upgrade @sentry\/node to 11/),
    ]);
  },
);
