/** The package as a user gets it, and the heavy tools that `npm ci --prefix test/deployment/tools` adds. */
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT, temporaryFolder } from '../support/app.js';

export const TOOLS = join(import.meta.dirname, 'tools/node_modules');
export const IS_ON = Boolean(process.env.TEST_DEPLOYMENT);
export const SLOW = { timeout: 900_000 };

/** No tool may report its use, or look for updates. */
export const QUIET = {
  NEXT_TELEMETRY_DISABLED: '1',
  NUXT_TELEMETRY_DISABLED: '1',
  PM2_DISCRETE_MODE: 'true',
  PM2_DISABLE_VERSION_CHECK: 'true',
  YARN_ENABLE_TELEMETRY: '0',
  npm_config_update_notifier: 'false',
  pnpm_config_update_notifier: 'false',
};

// Not npm's own variables, which would point a nested npm back at this checkout, nor the tests' ones.
const outer = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) =>
      !/^(?:npm_(?:package|lifecycle|config_local_prefix)|OTEL_|TELEMETRY_|NODE_ENV)/.test(name),
  ),
);

/** Rejects, with all that it printed, if the command fails. */
export const shell = (cwd, command, env = {}) =>
  promisify(execFile)('sh', ['-ec', command], {
    cwd,
    env: { ...outer, ...QUIET, ...env },
    maxBuffer: 1e8,
  }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });

/** By hard links where that is possible. */
export const copyTree = (from, to) =>
  shell(
    ROOT,
    `mkdir -p '${to}'; cp -al '${from}/.' '${to}' 2>/dev/null || cp -an '${from}/.' '${to}'`,
  );

/** Unlike `temporaryFolder`, this works outside a test too. */
async function inScratch(work) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'telemetry-test-')));
  try {
    await work(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** A folder that `make` has filled, now or for an earlier test. */
export async function cached(name, inputs, make) {
  const parent = join(ROOT, 'node_modules/.cache/deployment');
  const hash = inputs.reduce((sum, file) => sum.update(readFileSync(file)), createHash('sha256'));
  const folder = join(parent, `${name}-${hash.digest('hex').slice(0, 12)}`);
  if (!existsSync(folder)) {
    mkdirSync(parent, { recursive: true });
    const staged = mkdtempSync(join(parent, 'staged-'));
    await inScratch(async (draft) => {
      await make(draft);
      await copyTree(draft, staged);
    });
    try {
      renameSync(staged, folder);
    } catch {
      // Another test has been quicker.
      rmSync(staged, { recursive: true });
    }
  }
  return folder;
}

/** A folder with `telemetry.tgz`, and the node_modules that npm makes of it. */
export function packed() {
  const built = readdirSync(join(ROOT, 'dist')).filter((name) => /\.[cm]js$/.test(name));
  const inputs = [
    'package.json',
    'package-lock.json',
    'scripts/manifest.mjs',
    ...built.map((name) => `dist/${name}`),
  ];
  return cached(
    'package',
    inputs.map((name) => join(ROOT, name)),
    // From a copy that does not build: packing must not rebuild `dist` under other tests.
    (folder) =>
      inScratch(async (copy) => {
        const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
        manifest.scripts.build = 'exit 0';
        writeFileSync(join(copy, 'package.json'), JSON.stringify(manifest));
        for (const name of [...manifest.files, 'scripts']) {
          cpSync(join(ROOT, name), join(copy, name), { recursive: true });
        }
        await copyTree(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
        await shell(copy, `npm pack --silent; mv *.tgz '${folder}/telemetry.tgz'`);
        writeFileSync(join(folder, 'package.json'), '{}');
        await shell(folder, 'npm install --prefer-offline --no-audit --no-fund ./telemetry.tgz');
      }),
  );
}

/** An app with the installed package. It finds its other packages in `modules`, one folder up. */
export async function installedApp(files, modules = TOOLS) {
  const parent = temporaryFolder(
    Object.fromEntries(Object.entries(files).map(([name, content]) => [`app/${name}`, content])),
  );
  symlinkSync(modules, join(parent, 'node_modules'));
  await copyTree(join(await packed(), 'node_modules'), join(parent, 'app/node_modules'));
  return join(parent, 'app');
}

const PAGE = readFileSync(join(ROOT, 'docs/deployment.md'), 'utf8');

/** The first code sample of docs/deployment.md that has `text` in it. */
export function recipe(text) {
  const found = Array.from(PAGE.matchAll(/^```\w+\n(.*?)^```/gms), ([, code]) => code).find(
    (code) => code.includes(text),
  );
  if (!found) {
    throw new Error(`no recipe has ${text}`);
  }
  return found;
}

export const recipeFiles = (...names) =>
  Object.fromEntries(names.map((name) => [name, recipe(`// ${name}\n`)]));
