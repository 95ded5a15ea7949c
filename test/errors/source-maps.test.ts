import { readFileSync } from 'node:fs';
import { SourceMap } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, it } from 'vitest';
import { MappedFile } from '../../packages/errors/src/source-maps/mapped-file.js';
import { API, PRELOAD, ROOT, runApp, temporaryFolder } from '../support/app.js';

const PRICE = `interface Item { cents: number }

export class Basket {
  items: Item[] = [];
  totalPrice(): number {
    if (this.items.length === 0) throw new RangeError('The basket is empty');
    return this.items.length;
  }
}
export const priceOf = (basket: Basket): number => basket.totalPrice() + 1;
export function checkout(): number {
  return priceOf(new Basket()) + 2;
}`;

/** The files of a build of that, as `dist/shop.cjs` and its map. */
async function built(options = {}, source = PRICE) {
  const folder = temporaryFolder({ 'src/price.ts': source });
  const { outputFiles } = await build({
    absWorkingDir: folder,
    entryPoints: ['src/price.ts'],
    outfile: 'dist/shop.cjs',
    platform: 'node',
    bundle: true,
    minify: true,
    sourcemap: true,
    write: false,
    ...options,
  });
  return Object.fromEntries(
    outputFiles.map(({ path, text }) => [path.slice(folder.length + 1), text]),
  );
}

async function run(files, options = {}) {
  const app = await runApp(
    `${API} import * as shop from './${Object.keys(files).find((name) => name.endsWith('js'))}';
    const { checkout } = shop.default ?? shop;
    for (const n of [1, 2]) {
      try { beginWorkerScope('job', () => { try { checkout(); } catch (cause) { throw new Error('no', { cause }); } }); }
      catch (error) { if (n === 1) process.stdout.write(JSON.stringify({ own: error.cause.stack }) + '\\n'); }
    }`,
    { files, ...options },
  );
  const framesOf = (stack) =>
    stack
      .replace(/.*Caused by: /s, '')
      .split('\n')
      .slice(1, 4)
      .map((line) => line.trim().replace(`${app.folder}/`, ''));
  const [first, second] = app.records.map(({ attributes }) => attributes);
  expect(second['error.fingerprint']).toBe(first['error.fingerprint']);
  return {
    stderr: app.stderr.replaceAll(`${app.folder}/`, ''),
    fingerprint: first['error.fingerprint'],
    record: framesOf(first['exception.stacktrace']),
    span: framesOf(app.spans[0].events[0].attributes['exception.stacktrace']),
    line: framesOf(app.lines.find(({ err }) => err).err.cause.stack),
    own: framesOf(app.lines.find(({ own }) => own).own),
  };
}

const IN_SOURCE = [
  'at Basket.totalPrice (src/price.ts:6:40)',
  'at priceOf (src/price.ts:10:59)',
  'at checkout (src/price.ts:12:10)',
];
const IN_BUILD = Array(3).fill(expect.stringMatching(/dist\/shop\.[cm]js:\d+:\d+/));

it.each([
  ['beside it', {}],
  ['in it', { sourcemap: 'inline' }],
  ['beside it, with no comment', { sourcemap: 'external' }],
  ['beside an ES module', { format: 'esm', outfile: 'dist/shop.mjs' }],
  ['beside code that is not minified', { minify: false }],
])(
  "shows the source's file, line and name with a map %s, and leaves the app's stack",
  async (_how, options) => {
    expect(await run(await built(options))).toMatchObject({
      record: IN_SOURCE,
      span: IN_SOURCE,
      line: IN_SOURCE,
      own: IN_BUILD,
      stderr: '',
    });
  },
);

it("keeps the fingerprint from one build to the next, and under Node's own flag", async () => {
  const moved = `export const a = () => 1, b = () => a();\n\n${PRICE}`;
  const runs = [
    await run(await built()),
    await run(await built({}, moved)),
    await run(await built({ minify: false })),
    await run(await built({ minify: false }), { flags: ['--enable-source-maps', ...PRELOAD] }),
  ];
  expect(runs[3].record[0]).toBe(IN_SOURCE[0]);
  expect(new Set(runs.map(({ fingerprint }) => fingerprint)).size).toBe(1);
});

it('reads an index map, with its source root', async () => {
  const files = await built();
  const map = {
    ...JSON.parse(files['dist/shop.cjs.map']),
    sourceRoot: '../src',
    sources: ['price.ts'],
  };
  const { record } = await run({
    'dist/shop.cjs': `\n\n${files['dist/shop.cjs']}`,
    'dist/shop.cjs.map': { version: 3, sections: [{ offset: { line: 2, column: 0 }, map }] },
  });
  expect(record).toEqual(IN_SOURCE);
});

it.each([
  ['is cut short', (map) => map.slice(0, 200), 'it is not a valid source map'],
  ['is something else', () => '{ "mappings": 7 }', 'it is not a valid source map'],
  [
    'is too large for the heap',
    (map) => map + ' '.repeat(2 ** 24),
    'dist/shop.cjs.map has more than \\d+ MiB',
  ],
])('says once that a map %s, and shows the stack as it is', async (_what, change, reason) => {
  const files = await built();
  files['dist/shop.cjs.map'] = change(files['dist/shop.cjs.map']);
  const { record, stderr } = await run(files, {
    flags: ['--max-old-space-size=48', '--max-semi-space-size=4', ...PRELOAD],
  });
  expect(record).toEqual(IN_BUILD);
  expect(stderr).toMatch(
    new RegExp(
      `^\\[telemetry\\] stacks show dist/shop.cjs as it was built, since its source map cannot be used: ${reason}\n$`,
    ),
  );
});

it('says nothing of code with no map, or with a folder in its place', async () => {
  const { 'dist/shop.cjs': code } = await built();
  expect(await run({ 'dist/shop.cjs': code, 'dist/shop.cjs.map/file': '' })).toMatchObject({
    record: IN_BUILD,
    stderr: '',
  });
});

it.each([true, false])(
  "finds what Node's reader finds in a large map (minified: %s)",
  async (minify) => {
    const outfile = join(temporaryFolder(), 'large.js');
    await build({
      stdin: { contents: "require('graphql')", resolveDir: ROOT },
      bundle: true,
      minify,
      sourcemap: true,
      outfile,
    });
    const reference = new SourceMap(JSON.parse(readFileSync(`${outfile}.map`, 'utf8')));
    const file = MappedFile.read(outfile, Infinity);
    const places = readFileSync(outfile, 'utf8')
      .split('\n')
      .flatMap((text, line) =>
        Array.from(text.matchAll(/\bthrow new /g), ({ index }) => [line, index + 6]),
      );
    expect(places.length).toBeGreaterThan(50);
    // From the middle first, so that it looks both ahead of what it has read and behind.
    for (const [line, column] of [...places.slice(40), ...places]) {
      const { originalSource, originalLine, originalColumn } = reference.findEntry(line, column);
      expect(file.originalAt(line + 1, column + 1)).toMatchObject({
        file: join(outfile, '..', originalSource),
        line: originalLine + 1,
        column: originalColumn + 1,
      });
    }
  },
);
