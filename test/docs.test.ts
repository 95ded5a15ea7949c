import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { startTelemetry } from '@org/telemetry';
import { transformSync } from 'esbuild';
import { expect, it } from 'vitest';
import { ROOT, runApp } from './support/app.js';
import { typeErrors } from './support/typescript.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

const samples = (language) =>
  PAGES.flatMap((page) =>
    Array.from(
      read(page).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms')),
      ([, code], n) => [`${page.replace(/\W/g, '-')}-${n}`, code],
    ),
  );
const CODE = ['ts', 'js'].flatMap((language) =>
  samples(language).map(([name, code]) => [`${name}.m${language}`, code]),
);

it('type-checks every code sample', async () => {
  expect(CODE.length).toBeGreaterThan(5);
  expect(await typeErrors(Object.fromEntries(CODE))).toBe('');
});

it.each(CODE)('runs %s', async (name, code) => {
  const source = name.endsWith('ts')
    ? transformSync(code, { loader: 'ts', target: 'node20' }).code
    : code;
  const isConfig = code.startsWith('// telemetry.config.mjs');
  const app = await (isConfig
    ? runApp('', { files: { 'telemetry.config.mjs': code } })
    : runApp(source));
  expect([app.code, app.stderr]).toEqual([0, '']);
});

it.each(samples('json'))('accepts the settings of %s', (_name, text) => {
  // Instrumentations are checked for their form; their packages are the reader's to install.
  const options = JSON.parse(text.replaceAll('instrumentation-pg', 'instrumentation-ioredis'));
  expect(() => startTelemetry(options)).not.toThrow();
});

/** The cells of each table row under a second-level heading, without the tables' own headings. */
function rowsUnder(page, heading) {
  const section = read(page)
    .split(/^## /m)
    .find((text) => text.startsWith(`${heading}\n`));
  return section
    .match(/(?:^\|.*\n)+/gm)
    .flatMap((table) => table.trimEnd().split('\n').slice(2))
    .map((row) =>
      row
        .split('|')
        .slice(1, -1)
        .map((cell) => cell.trim()),
    );
}

const nameIn = ([cell]) => /`([^`]+)`/.exec(cell)[1];
const repeatsIn = (names) => names.filter((name, index) => names.indexOf(name) !== index);

it('lists exactly the keys of the shipped schema', () => {
  const keysOf = (schema, path) => [
    ...(schema.anyOf ?? schema.oneOf ?? []).flatMap((form) => keysOf(form, path)),
    ...(schema.items ? keysOf(schema.items, `${path}[]`) : []),
    ...Object.entries(schema.properties ?? {}).flatMap(([key, inner]) => [
      `${path}.${key}`,
      ...keysOf(inner, `${path}.${key}`),
    ]),
  ];
  const inSchema = keysOf(JSON.parse(read('dist/config.schema.json')), '').map((key) =>
    key.slice(1),
  );
  expect(new Set(rowsUnder('docs/configuration.md', 'Keys').map(nameIn))).toEqual(
    new Set(inSchema),
  );
});

it.each(['Keys', 'Variables'])(
  'gives each of the %s one row, with its type, its default and its meaning',
  (heading) => {
    const rows = rowsUnder('docs/configuration.md', heading);
    const isWhole = (cells) =>
      cells.length === 4 && cells.every(Boolean) && /^`[^`\s]+`$/.test(cells[0]);
    expect(rows.filter((cells) => !isWhole(cells))).toEqual([]);
    expect(repeatsIn(rows.map(nameIn))).toEqual([]);
  },
);

it('names no covered library twice', () => {
  const names = rowsUnder('docs/integrations.md', 'What is covered').map(nameIn);
  expect(names).toContain('pg');
  expect(repeatsIn(names)).toEqual([]);
});

it('has in the README only the ratios that performance.md leads with', () => {
  const figures = read('README.md').split('## Figures')[1].split('\n## ')[0];
  const ratios = figures.replace(/\(.*?\)/g, '').match(/\b\d\.\d\d\b/g);
  expect(ratios.length).toBeGreaterThan(5);
  expect(ratios.filter((ratio) => !read('docs/performance.md').includes(`**${ratio}**`))).toEqual(
    [],
  );
});

it("gives a request's bytes in performance.md alone, and no targets", () => {
  const withBytes = PAGES.filter((page) => /\b(?:1,3\d\d|2,5\d\d)\b/.test(read(page)));
  expect(withBytes).toEqual(['docs/performance.md']);
  expect(read('docs/performance.md')).not.toMatch(/\b(?:targets?|miss(?:es|ed)?)\b/i);
});

const isShipped = (path) =>
  ['README.md', ...JSON.parse(read('package.json')).files].includes(path.split('/')[0]);

it.each(PAGES)('%s links only to what an installed package has', (page) => {
  const isBroken = ([, file, anchor]) => {
    const path = file ? join(dirname(page), file) : page;
    const headings = () =>
      read(path)
        .match(/^#+ .*/gm)
        .map((line) =>
          line.replace(/^#+ /, '').toLowerCase().replaceAll('.', '').replaceAll(' ', '-'),
        );
    return (
      !isShipped(path) ||
      !existsSync(join(ROOT, path)) ||
      (anchor !== undefined && !headings().includes(anchor))
    );
  };
  expect(
    [...read(page).matchAll(/\]\((?!http)([^)#]*)(?:#([^)]*))?\)/g)]
      .filter(isBroken)
      .map(([link]) => link),
  ).toEqual([]);
});

it('names only files and folders that exist in architecture.md', () => {
  const sources = readdirSync(join(ROOT, 'packages')).flatMap((name) =>
    readdirSync(join(ROOT, 'packages', name, 'src'), { recursive: true }).map(
      (file) => `/${name}/src/${file}`,
    ),
  );
  const named = Array.from(
    read('docs/architecture.md').matchAll(/`([\w/.-]+\.ts|[\w/-]+(?=\/`))/g),
    ([, path]) => path,
  );
  const exists = (path) =>
    existsSync(join(ROOT, path)) || sources.some((file) => file.endsWith(`/${path}`));
  expect(named).toContain('integrations/src/pg.ts');
  expect(named.filter((path) => !exists(path))).toEqual([]);
});
