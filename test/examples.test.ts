import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { PRELOAD, ROOT, startNode } from './support/app.js';
import { startCollector } from './support/collector.js';

// The demo's database takes a while to start.
vi.setConfig({ testTimeout: 180_000 });

const demo = (env) =>
  startNode([join(ROOT, 'examples/shop/dist/demo.js')], { cwd: ROOT, env }).ended;

it("prints each order's story as a tree, and ends", async () => {
  const { code, stdout, stderr } = await demo({});
  const [, good, failing] = stdout.split(/^A (?:good|failing) order.*$/m);
  expect([code, stderr]).toEqual([0, '']);
  expect(good).toMatch(
    /└─ \[gateway\] POST \/checkout[\s\S]*─ \[orders\] POST \/orders[\s\S]*─ \[worker\] charge \([\d.]+ ms\)\n.*Order 1001 paid/,
  );
  expect(good).toMatch(/─ \[orders\] INSERT orders/);
  expect(failing).toMatch(/charge \([\d.]+ ms\) FAILED\n.*Charging card \[REDACTED\] \(replayed\)/);
  expect(stdout).not.toMatch(/4242424242424242|4000000000000002/);
});

it('sends the demo elsewhere when an endpoint is set', async () => {
  const collector = await startCollector();
  const { stdout } = await demo({ OTEL_EXPORTER_OTLP_ENDPOINT: collector.url });
  const ids = [...stdout.matchAll(/correlation ID (\S+)/g)].map(([, id]) => id);
  expect(
    ids.map((id) => collector.spans.filter(({ correlationId }) => correlationId === id).length),
  ).toEqual([7, 11]);
});

it("shows the agent's work as one story, with its prompt only when the tool fails", async () => {
  const app = startNode([join(ROOT, 'examples/agent/dist/demo.js'), '--stay'], { cwd: ROOT });
  let stories;
  try {
    await vi.waitUntil(() => app.stdout.includes('Ctrl+C') || app.stderr, { timeout: 150_000 });
    expect(app.stderr).toBe('');
    const [, viewer] = /viewer: (\S+)\/#/.exec(app.stdout);
    const ids = Array.from(app.stdout.matchAll(/^story (\S+)/gm), ([, id]) => id);
    stories = await Promise.all(
      ids.map(async (id) => (await fetch(`${viewer}/api/correlations/${id}`)).json()),
    );
  } finally {
    // It then stops the processes that it has started.
    app.child.kill();
    await app.ended;
  }
  for (const { spans } of stories) {
    expect(spans.map(({ depth, service, name }) => `${depth} ${service} ${name}`)).toEqual([
      '0 agent POST /ask',
      '1 agent chat tiny',
      '1 agent tools/call count_stock',
      '2 stock tools/call count_stock',
      '3 stock SELECT parts',
      '1 agent chat tiny',
    ]);
  }
  expect(app.stdout).toMatch(/^story .* 77 input tokens +50 output tokens$/m);
  expect(stories.map((story) => [story.failed, /Do you have/.test(JSON.stringify(story))])).toEqual(
    [
      [false, false],
      [true, true],
    ],
  );
});

it('runs the worker example', async () => {
  const { url, spans } = await startCollector();
  await startNode([...PRELOAD, 'dist/mailer.js'], {
    cwd: join(ROOT, 'examples/worker'),
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: url },
  }).ended;
  expect(spans).toMatchObject(
    [false, true].map((failed) => ({ service: 'worker', name: 'mailer', failed })),
  );
});
