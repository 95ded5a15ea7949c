/** Apps with one chosen release of a library, from what `npm ci --prefix test/versions/libraries` adds. */
import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { compare, satisfies } from 'semver';
import { copyTree, QUIET } from '../deployment/installed.js';
import { PRELOAD, ROOT, startNode, temporaryFolder } from '../support/app.js';
import { startCollector } from '../support/collector.js';
import { canRun } from '../support/tools.js';
import { CLI } from '../support/viewer.js';

const FOLDER = join(import.meta.dirname, 'libraries');
export const LIBRARIES = join(FOLDER, 'node_modules');
export const IS_INSTALLED = canRun(
  existsSync(LIBRARIES),
  'the old and new versions of libraries are not installed (npm ci --prefix test/versions/libraries)',
);

const { packages } = JSON.parse(readFileSync(join(FOLDER, 'package-lock.json'), 'utf8'));
const NODE = Number.parseInt(process.versions.node, 10);
const NODES_IN_CI = [20, 22, 24, 26];

/** Those of a package that the folder has, oldest first. */
export const releasesOf = (name) =>
  Object.entries<string>(packages[''].dependencies)
    .filter(([, wanted]) => wanted.startsWith(`npm:${name}@`))
    .map(([alias]) => packages[`node_modules/${alias}`].version)
    .sort(compare);

function oldestNodeFor(name, version) {
  const range = packages[`node_modules/${name}-${version}`].engines?.node ?? '*';
  return NODES_IN_CI.find((major) => satisfies(`${major}.99.0`, range));
}

export const loadsHere = (name, version) => NODE >= oldestNodeFor(name, version);

/** CI has several Nodes, and runs a release on the oldest that it supports. */
export const runsHere = (name, version) =>
  IS_INSTALLED &&
  (process.env.CI ? NODE === oldestNodeFor(name, version) : loadsHere(name, version));

/**
 * A folder with `files`, and with each of `releases` under its own name in `node_modules`. Other
 * packages resolve from the libraries' folder, and then from this checkout.
 */
export async function appWith(releases, files = {}) {
  const dependencies = Object.fromEntries(Object.keys(releases).map((name) => [name, '*']));
  const outer = temporaryFolder(
    Object.fromEntries(
      Object.entries({ 'package.json': { name: 'shop', dependencies }, ...files }).map(
        ([name, content]) => [`inner/app/${name}`, content],
      ),
    ),
  );
  symlinkSync(join(ROOT, 'node_modules'), join(outer, 'node_modules'));
  symlinkSync(LIBRARIES, join(outer, 'inner/node_modules'));
  const cwd = join(outer, 'inner/app');
  for (const [name, version] of Object.entries(releases)) {
    await copyTree(join(LIBRARIES, `${name}-${version}`), join(cwd, 'node_modules', name));
  }
  return cwd;
}

/** Makes the app's real copy of a package pass for another release. */
export function renumber(cwd, name, version = '99.0.0') {
  const file = join(cwd, 'node_modules', name, 'package.json');
  const manifest = { ...JSON.parse(readFileSync(file, 'utf8')), version };
  // It may be a hard link to the installed one.
  rmSync(file);
  writeFileSync(file, JSON.stringify(manifest));
}

export function link(target, path) {
  mkdirSync(dirname(path), { recursive: true });
  symlinkSync(target, path);
}

export async function runIn(cwd, args = [...PRELOAD, 'app.mjs'], env = {}) {
  const collector = await startCollector();
  const app = await startNode(['--no-warnings', ...args], {
    cwd,
    env: { ...QUIET, OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, ...env },
  }).ended;
  return Object.assign(app, { collector, records: collector.records, spans: collector.spans });
}

/** The doctor's list of libraries, with ` | ` between its columns. */
export async function doctorIn(cwd, cli = CLI) {
  const { stdout } = await runIn(cwd, [cli, 'doctor']);
  return /Libraries\n(.*?)\n\n/s
    .exec(stdout)[1]
    .split('\n')
    .map((line) => line.trim().replace(/ {2,}/g, ' | '));
}
