import { cpSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { copyTree, IS_ON, packed, QUIET, SLOW, shell, TOOLS } from './deployment/installed.js';
import { PRELOAD, ROOT, startNode, temporaryFolder } from './support/app.js';
import { startCollector } from './support/collector.js';

if (!IS_ON) {
  process.stderr.write(
    'Skipping Lambda, Next.js, NestJS 12, pm2, pnpm and Yarn: set TEST_DEPLOYMENT=1 to test them.\n',
  );
}
if (!process.env.TEST_GIT_INSTALL) {
  process.stderr.write('Skipping the install from git: set TEST_GIT_INSTALL=1 to test it.\n');
}

const FILES = {
  'package.json': { name: 'installed', private: true },
  'front.mjs': `import { createServer } from 'node:http';
    import { getLogger } from '@org/telemetry';
    const server = createServer(async (request, response) => {
      getLogger('Front').info('Forwarding {Path}', request.url);
      response.end(await (await fetch(process.argv[2])).text());
      server.close();
    }).listen(0, '127.0.0.1', () => console.log('port ' + server.address().port));`,
  'back.cjs': `const { Worker } = require('node:worker_threads');
    const { injectScope } = require('@org/telemetry');
    const server = require('node:http').createServer((request, response) => {
      new Worker('./mailer.cjs', { workerData: injectScope() }).on('exit', () => response.end('sent'));
      server.close();
    }).listen(0, '127.0.0.1', () => console.log('port ' + server.address().port));`,
  'mailer.cjs': `const { beginWorkerScope, getLogger } = require('@org/telemetry');
    beginWorkerScope(require('node:worker_threads').workerData, () => getLogger('Mail').info('Sent'));`,
};

/** Keeps the package managers' caches out of the home folder. */
const settingsIn = (folder) => ({
  ...QUIET,
  YARN_CACHE_FOLDER: join(folder, '.cache'),
  YARN_GLOBAL_FOLDER: join(folder, '.global'),
});

async function expectOneStory(cwd, launcher = []) {
  const { url, records, spans } = await startCollector();
  async function serve(file, name, ...args) {
    const app = startNode([...launcher, ...PRELOAD, file, ...args], {
      cwd,
      env: { ...settingsIn(cwd), OTEL_EXPORTER_OTLP_ENDPOINT: url, OTEL_SERVICE_NAME: name },
    });
    await app.printed('port');
    return { app, url: `http://127.0.0.1:${/port (\d+)/.exec(app.stdout)[1]}` };
  }
  const back = await serve('back.cjs', 'back');
  const front = await serve('front.mjs', 'front', back.url);
  const response = await fetch(front.url, { headers: { 'X-Correlation-ID': 'order-7' } });
  expect([await response.text(), response.headers.get('x-correlation-id')]).toEqual([
    'sent',
    'order-7',
  ]);
  expect(await Promise.all([front.app.ended, back.app.ended])).toMatchObject(
    Array(2).fill({ code: 0, stderr: '' }),
  );

  const chain = [];
  for (
    let span = spans.find((one) => !one.parentSpanId);
    span;
    span = spans.find((one) => one.parentSpanId === span.spanId)
  ) {
    const own = records.filter((record) => record.spanId === span.spanId);
    chain.push(
      `${span.service} ${span.kind} ${span.name}: ${own.map((record) => record.category).sort()}`,
    );
  }
  expect(chain).toEqual([
    'front server GET: Front,Http.Server',
    'front client GET: Http.Client',
    'back server GET: Http.Server',
    'back consumer mailer: Job,Mail',
  ]);
  expect([...records.filter(({ category }) => category !== 'console'), ...spans]).toMatchObject(
    Array(10).fill({ correlationId: 'order-7', traceId: spans[0].traceId }),
  );
}

it(
  'follows one ID and one trace through two processes and a worker, from the tarball',
  SLOW,
  async () => {
    const folder = temporaryFolder(FILES);
    await copyTree(join(await packed(), 'node_modules'), join(folder, 'node_modules'));
    await expectOneStory(folder);
    expect(readdirSync(join(folder, 'node_modules/@org'))).toEqual(['telemetry']);
    const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    expect((await shell(folder, 'node_modules/.bin/telemetry --version')).stdout).toBe(
      `${version}\n`,
    );
  },
);

const [PNPM, YARN_1, YARN] = [
  'pnpm/bin/pnpm.mjs',
  'yarn/bin/yarn.js',
  '@yarnpkg/cli-dist/bin/yarn.js',
].map((file) => join(TOOLS, file));
const ON_NODE_20 = process.version.startsWith('v20.') ? '--ignore-engines' : '';

it.runIf(IS_ON).each([
  ['pnpm', PNPM, 'add --store-dir .store ./telemetry.tgz', []],
  [
    'Yarn 1',
    YARN_1,
    `add ${ON_NODE_20} --disable-self-update-check --registry "$REGISTRY" file:./telemetry.tgz`,
    [],
  ],
  ["Yarn's Plug'n'Play", YARN, 'add @org/telemetry@file:./telemetry.tgz', [YARN, 'node']],
])('installs cleanly and does the same under %s', SLOW, async (_name, tool, add, launcher) => {
  const folder = temporaryFolder({ ...FILES, 'telemetry.config.json': { replay: true } });
  cpSync(join(await packed(), 'telemetry.tgz'), join(folder, 'telemetry.tgz'));
  const REGISTRY = (await shell(folder, 'npm config get registry')).stdout.trim();
  const env = {
    ...settingsIn(folder),
    ...(tool === YARN && { YARN_NPM_REGISTRY_SERVER: REGISTRY }),
    REGISTRY,
  };
  const { stdout, stderr } = await shell(folder, `node '${tool}' ${add}`, env);
  // Yarn 4 ignores bundled dependencies, and remarks on protobufjs's script and on its own ESM loader.
  expect(stdout + stderr).not.toMatch(
    /(?:^|\s)(?:warn|warning|error|ignored)\b|YN00(?!00|04|13|85|92)/i,
  );
  await expectOneStory(folder, launcher);

  const { url, records } = await startCollector();
  const doctor = await shell(folder, `node '${tool}' telemetry doctor`, {
    ...env,
    OTEL_EXPORTER_OTLP_ENDPOINT: url,
  });
  expect([doctor.stdout.includes('note'), records.length]).toEqual([false, 1]);
});

it.runIf(IS_ON)('leaves package managers alone, also the Yarn that a project keeps', async () => {
  const kept = '.yarn/releases/yarn-4.0.0.cjs';
  const cwd = temporaryFolder({ [kept]: readFileSync(YARN, 'utf8'), 'app.cjs': '' });
  const npm = (await shell(cwd, 'command -v npm')).stdout.trim();
  // A process that we record stops at this level.
  const env = { ...settingsIn(cwd), TELEMETRY_LEVEL: 'loud' };
  const codes = [];
  for (const file of [npm, PNPM, YARN_1, YARN, kept, 'app.cjs']) {
    const args = ['--import', join(ROOT, 'dist/register.cjs'), file, '--version'];
    codes.push((await startNode(args, { cwd, env }).ended).code);
  }
  expect(codes).toEqual([0, 0, 0, 0, 0, 1]);
});

// It installs every development dependency and builds, so CI runs it once, and `npm test` not at all.
it.runIf(process.env.TEST_GIT_INSTALL)('does the same from a git URL', SLOW, async () => {
  const [copy, folder] = [temporaryFolder(), temporaryFolder(FILES)];
  const { stdout } = await shell(ROOT, 'git ls-files --cached --others --exclude-standard');
  for (const file of stdout.split('\n').filter((name) => name && existsSync(join(ROOT, name)))) {
    cpSync(join(ROOT, file), join(copy, file));
  }
  await shell(
    copy,
    'git init --quiet; git add .; git -c user.name=test -c user.email=test@example.com commit --quiet --message=test',
  );
  await shell(folder, `npm install --prefer-offline --no-audit --no-fund 'git+file://${copy}'`);
  await expectOneStory(folder);
});
