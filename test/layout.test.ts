import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from './support/app.js';

const read = (...path) => readFileSync(join(ROOT, ...path), 'utf8');
const published = JSON.parse(read('package.json'));

const MAY_IMPORT = {
  scope: [],
  redact: [],
  errors: ['redact'],
  logger: ['errors', 'redact', 'scope'],
  work: ['logger', 'redact', 'scope'],
  http: ['logger', 'redact', 'scope', 'work'],
  integrations: ['http', 'logger', 'redact', 'scope', 'work'],
  export: ['redact'],
  otel: ['errors', 'export', 'http', 'integrations', 'logger', 'redact', 'scope', 'work'],
  lifecycle: ['export', 'integrations', 'logger', 'otel', 'scope', 'work'],
  telemetry: [
    'export',
    'http',
    'integrations',
    'lifecycle',
    'logger',
    'otel',
    'redact',
    'scope',
    'work',
  ],
  viewer: ['errors'],
  cli: ['export', 'integrations', 'logger', 'main', 'otel', 'redact', 'viewer'],
};

/** What the build puts inside a package's bundle, so that users do not install it. */
const BUNDLED = { cli: '@modelcontextprotocol/server' };

function sourceOf(name) {
  const files = readdirSync(join(ROOT, 'packages', name, 'src'), { recursive: true });
  return files
    .filter((file) => /(?<!\.test)\.ts$/.test(file))
    .map((file) => read('packages', name, 'src', file))
    .join('\n');
}

const importsOf = (name) =>
  new Set(
    Array.from(
      sourceOf(name).matchAll(
        /(?:from |import\(|require\(|\)\()'((?:@[\w-]+\/)?[\w-]+)(?:\/[\w/-]+)?'/g,
      ),
      ([, one]) => one,
    ),
  );

it.each(Object.entries(MAY_IMPORT))(
  '%s imports only %j of ours, and declares what it imports',
  (name, allowed) => {
    const { dependencies } = JSON.parse(read('packages', name, 'package.json'));
    const ours = allowed.map((one) => [`@org/telemetry-${one}`, '*']);
    const others = [...importsOf(name)]
      .filter((one) => !one.startsWith('@org/') && one !== BUNDLED[name])
      .map((one) => [one, published.dependencies[one] ?? 'not published']);
    expect([...importsOf(name)].filter((one) => one.startsWith('@org/')).sort()).toEqual(
      ours.map(([one]) => one),
    );
    expect(dependencies ?? {}).toEqual(Object.fromEntries([...ours, ...others]));
    expect(/process\.env\b/.test(sourceOf(name))).toBe(
      ['otel', 'lifecycle', 'telemetry', 'cli'].includes(name),
    );
  },
);

it('publishes only the dependencies that are used, with OpenTelemetry pinned', () => {
  const used = new Set(Object.keys(MAY_IMPORT).flatMap((name) => [...importsOf(name)]));
  const isWrong = ([name, range]) =>
    !used.has(name) || (name.startsWith('@opentelemetry/') && !/^\d/.test(range));
  expect(Object.entries(published.dependencies).filter(isWrong)).toEqual([]);
});

it('keeps the names of classes in the bundle, for stacks and printed errors', async () => {
  const { startTelemetry } = await import('@org/telemetry');
  let thrown;
  try {
    startTelemetry({ logLevl: 3 });
  } catch (error) {
    thrown = error;
  }
  expect(thrown.constructor.name).toBe('ConfigError');
  expect(read('dist/core.cjs').match(/\blet [\w$]{1,3}=class\s*(?:\{|extends\b)/g)).toBeNull();
});

it('never loads the viewer in an app', () => {
  expect(
    [read('dist/core.cjs'), read('dist/cli.cjs')].map((bundle) => bundle.includes('protobufjs')),
  ).toEqual([false, true]);
});

it.each([
  ['@org/telemetry', 'index'],
  ['@org/telemetry/integration', 'integration'],
  ['@org/telemetry/testing', 'testing'],
])('%s has the API that is checked in, for import and require', async (entry, name) => {
  await expect(read(`dist/${name}.d.cts`)).toMatchFileSnapshot(`api/${name}.snapshot`);
  const declared = new Set(
    Array.from(
      read(`dist/${name}.d.cts`).matchAll(/^export declare function (\w+)/gm),
      ([, one]) => one,
    ),
  );
  expect([
    new Set(Object.keys(await import(entry))),
    new Set(Object.keys(createRequire(import.meta.url)(entry))),
  ]).toEqual([declared, declared]);
});

it.each(Object.keys(MAY_IMPORT))('%s has no ring of imports, and says how it works', (name) => {
  const source = join('packages', name, 'src');
  const cleared = new Set();
  function visit(file, path) {
    expect(path, `a ring back to ${file}`).not.toContain(file);
    if (!cleared.has(file)) {
      for (const [, next] of read(file).matchAll(/^(?:import|export)[^;]*'(\.[^']*)\.js';/gm)) {
        visit(join(file, '..', `${next}.ts`), [...path, file]);
      }
      cleared.add(file);
    }
  }
  for (const file of readdirSync(join(ROOT, source), { recursive: true })) {
    if (file.endsWith('.ts')) {
      visit(join(source, file), []);
    }
  }
  expect(read(source, 'index.ts')).toMatch(/^\/\*\*\n(?: \*.*\n){3,}/);
});
