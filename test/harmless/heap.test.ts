import v8 from 'node:v8';
import { expect, it } from 'vitest';
import { NONE, PRELUDE } from '../keep/support.js';
import { PRELOAD, runApp } from '../support/app.js';

const run = (source, heapMiB, config) =>
  runApp(
    `${PRELUDE} const text = (n, size) => Buffer.alloc(size, n + ' words ').toString(); ${source}`,
    {
      flags: ['--expose-gc', `--max-old-space-size=${heapMiB}`, ...PRELOAD],
      config: { console: 'off', ...config },
    },
  );

it.each([
  ['between turns of the event loop', 'new Promise(setImmediate)', {}],
  ['in one turn, with keep and replay', '0', { keep: NONE, replay: true }],
])(
  'lets jobs that never settle be collected, and ends each once: %s',
  async (_how, limit, config) => {
    // 120 MB in all.
    const app = await run(
      `for (let n = 0; n < 3000; n++) {
      const fields = { n, order: { text: text(n, 40_000) } };
      await Promise.race([beginWorkerScope('stuck', { fields }, () => new Promise(() => log.info('begun'))), ${limit}]);
    }
    let finish;
    const slow = beginWorkerScope('slow', () => new Promise((done) => { finish = done; }));
    gc(); await sleep(50);
    finish(); await slow;
    globalThis.kept = beginWorkerScope('kept');
    process.exit(0);`,
      64,
      config,
    );
    const ends = app.records.filter(({ eventName }) => eventName === 'job');
    const outcomes = ends.map(
      ({ attributes }) => `${attributes['job.name']} ${attributes['job.outcome']}`,
    );
    const count = (outcome) => outcomes.filter((one) => one === outcome).length;
    expect([app.code, app.stderr]).toEqual([0, '']);
    expect(['stuck abandoned', 'stuck interrupted', 'kept interrupted'].map(count)).toEqual([
      2872, 128, 1,
    ]);
    expect(count('slow success')).toBe(config.keep ? 0 : 1);
    const last = app.records.filter(({ attributes }) => attributes.n === 2999);
    const span = app.spans.find(({ spanId }) => spanId === last[0].spanId);
    expect(last.map(({ correlationId, spanId }) => [correlationId, spanId])).toEqual([
      [span.correlationId, span.spanId],
      [span.correlationId, span.spanId],
    ]);
    expect(span.attributes['error.type']).toBe('abandoned');
  },
);

it('keeps only a share of the heap for jobs with large fields', async () => {
  // 200 MB in all.
  const app = await run(
    `for (let n = 0; n < 200; n++) beginWorkerScope('stuck', { fields: { text: text(n, 1_000_000) } }, () => new Promise(() => {}));`,
    64,
    {},
  );
  expect([app.code, app.spans.length]).toEqual([0, 200]);
});

it('holds only a share of a small heap, and lets the rest leave early', async () => {
  const app = await run(
    `const heap = () => { gc(); return process.memoryUsage().heapUsed / 2 ** 20; };
    const waiting = [];
    const url = await serve((request, response) => {
      for (let n = 0; n < 100; n++) log.info({ text: text(n, 1000) }, 'line');
      if (waiting.push(response) === 200) {
        print({ grown: heap() - before });
        waiting.forEach((one) => one.end());
      }
    });
    const before = heap();
    await Promise.all(Array.from({ length: 200 }, () => new Promise((done) => http.get(url, { agent: false }, (answer) => done(answer.resume())))));`,
    64,
    { keep: NONE },
  );
  // The lines have 20 MB.
  expect([app.code, app.lines[0].grown < 14], app.stdout).toEqual([0, true]);
  const lines = app.records.filter(({ message }) => message === 'line').length;
  expect([lines > 10_000, lines % 100]).toEqual([true, 0]);
});

// V8 decides by that heap whether a pause is idleness, and then drops the app's compiled code.
it.runIf('getCppHeapStatistics' in v8)("puts nothing into V8's heap of C++ objects", async () => {
  const source = `const v8 = require('node:v8');
    const server = require('node:http').createServer((_request, response) => response.end());
    server.listen(0, '127.0.0.1', async () => {
      await fetch('http://127.0.0.1:' + server.address().port);
      process.stderr.write(String(v8.getCppHeapStatistics().used_size_bytes));
      process.exit();
    });`;
  const [plain, ours] = await Promise.all(
    [[], PRELOAD].map((flags) => runApp(source, { entry: 'app.cjs', flags })),
  );
  expect([plain.stderr, ours.stderr]).toEqual([expect.stringMatching(/^\d+$/), plain.stderr]);
});
