/** The doctor's word on a library, beside what an app with that library then records. */
import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { lt } from 'semver';
import { describe, expect, it } from 'vitest';
import { VERSIONS } from '../../packages/integrations/src/versions.js';
import { copyTree, packed, SLOW, shell } from '../deployment/installed.js';
import { PRELOAD, temporaryFolder } from '../support/app.js';
import { usePostgres } from '../support/databases.js';
import { CLI } from '../support/viewer.js';
import {
  appWith,
  doctorIn,
  IS_INSTALLED,
  LIBRARIES,
  link,
  loadsHere,
  releasesOf,
  renumber,
  runIn,
} from './installed.js';
import { PROGRAMS, sourceOf, storyOf } from './programs.js';

const postgres = usePostgres();
const listing = (name, ...dependencies) => ({
  name,
  version: '1.0.0',
  dependencies: Object.fromEntries(dependencies.map((one) => [one, '*'])),
});
const install = (release, folder) => copyTree(join(LIBRARIES, release), folder);
const isOwn = (line) => !line.includes('(under');

/** An app with every library has Next.js, which would bundle these. */
const SET_UP = {
  '@trpc/server': 'instrumentFramework(initTRPC.create())',
  h3: 'instrumentFramework(new H3()), from version 2 on',
};
const lineOf = (name, version) =>
  SET_UP[name]
    ? `unknown | ${name} ${version} | covered once you call ${SET_UP[name]}`
    : `covered | ${name} ${version} | built in`;

describe.runIf(IS_INSTALLED)('the doctor', SLOW, () => {
  it('calls the oldest claimed release of each library covered, and those before it not', async () => {
    const expected = Object.values(VERSIONS).flatMap((packages) => {
      const [[name, [oldest]]] = Object.entries(packages);
      const older = releasesOf(name).filter((one) => lt(one, oldest));
      return [
        [name, oldest, lineOf(name, oldest)],
        ...older.map((one) => [
          `${name}-${one}`,
          undefined,
          `not covered | ${name}-${one} ${one} | to cover it: upgrade ${name} to ${oldest} or later`,
        ]),
      ];
    });
    const releases = Object.fromEntries(expected.filter(([, version]) => version));
    const cwd = await appWith(
      { ...releases, '@nestjs/common': releases['@nestjs/core'] },
      { 'package.json': listing('shop', ...expected.map(([name]) => name)) },
    );
    expect((await doctorIn(cwd)).filter(isOwn).sort()).toEqual(
      expected.map(([, , line]) => line).sort(),
    );
  });

  it('calls the newest release of each library covered', async () => {
    const names = Object.values(VERSIONS).map((packages) => Object.keys(packages)[0]);
    const newestOf = (name) => releasesOf(name).findLast((one) => loadsHere(name, one));
    const cwd = await appWith(
      Object.fromEntries([...names, '@nestjs/common'].map((name) => [name, newestOf(name)])),
      { 'package.json': listing('shop', ...names, '@nestjs/common') },
    );
    expect((await doctorIn(cwd)).filter(isOwn)).toEqual(
      [...names, '@nestjs/common'].sort().map((name) => lineOf(name, newestOf(name))),
    );
  });

  it('tells a newer major version that we can hook from one that we cannot', async () => {
    const cwd = await appWith({ ioredis: '5.11.1', hono: '4.13.28', express: '4.0.0' });
    for (const name of ['ioredis', 'hono']) {
      renumber(cwd, name);
    }
    renumber(cwd, 'express', '4.99.0');
    expect(await doctorIn(cwd)).toEqual([
      expect.stringMatching(
        /^not covered \| express 4.99.0 .*"handle_request", which we patch, is missing$/,
      ),
      'unknown | hono 99.0.0 | untested: we try the hooks of version 5 on it',
      'unknown | ioredis 99.0.0 | untested: we try the hooks of version 6 on it',
    ]);
  });

  it('sees pg under a wrapper, and an ES module there that we would miss', async (test) => {
    const cwd = await appWith(
      {},
      {
        'package.json': listing('shop', 'store'),
        'node_modules/store/package.json': listing('store', 'pg', 'postgres', '@nestjs/core'),
        'node_modules/store/index.js': "module.exports = require('pg');",
        'app.cjs': sourceOf(PROGRAMS.pg.body.replace("'pg'", "'store'"), 'require'),
      },
    );
    const inner = join(cwd, 'node_modules/store/node_modules');
    await install('pg-8.23.1', join(inner, 'pg'));
    await install('postgres-3.4.11', join(inner, 'postgres'));
    await install('@nestjs/core-12.7.0', join(inner, '@nestjs/core'));
    await install('@nestjs/common-12.7.2', join(inner, '@nestjs/common'));
    const SERVER = JSON.stringify(await postgres(test));
    expect(storyOf(await runIn(cwd, [...PRELOAD, 'app.cjs'], { SERVER }))).toEqual(
      PROGRAMS.pg.story,
    );
    expect(await doctorIn(cwd)).toEqual([
      'covered | pg 8.23.1 (under store) | built in',
      'unknown | postgres 3.4.11 (under store) | covered if it is required; if it is imported, list postgres in the dependencies of package.json',
      'not covered | @nestjs/core 12.7.0 (under store) | to cover it: list @nestjs/core in the dependencies of package.json; we cannot find an ES module otherwise',
      'unknown | Only HTTP and console calls are recorded of: store',
    ]);
  });

  it("sees NestJS that only a workspace's shared package lists, and so do the hooks", async () => {
    const nest = {
      core: '12.7.0',
      common: '12.7.2',
      'platform-express': '12.6.3',
      microservices: '12.6.3',
      websockets: '12.6.3',
    };
    const root = await appWith(
      {},
      {
        'api/package.json': listing('api', 'base'),
        'api/app.mjs': "import 'base';",
        'base/package.json': { ...listing('base', 'shared'), main: 'index.mjs' },
        'base/index.mjs': "import 'shared';",
        'shared/package.json': {
          ...listing('shared', ...Object.keys(nest).map((name) => `@nestjs/${name}`)),
          main: 'index.mjs',
        },
        'shared/index.mjs': sourceOf(PROGRAMS.nestjs.body, 'import'),
      },
    );
    for (const [name, version] of Object.entries(nest)) {
      await install(`@nestjs/${name}-${version}`, join(root, 'shared/node_modules/@nestjs', name));
    }
    for (const name of ['base', 'shared']) {
      link(join(root, name), join(root, 'node_modules', name));
    }
    const app = await runIn(join(root, 'api'));
    expect([app.stderr.match(/\[telemetry\].*/g), storyOf(app)]).toEqual([
      null,
      PROGRAMS.nestjs.story.toSorted(),
    ]);
    expect(app.stdout).toMatch(PROGRAMS.nestjs.prints);
    expect(await doctorIn(join(root, 'api'))).toContain(
      'covered | @nestjs/core 12.7.0 (under base) | built in',
    );
  });

  it.each([
    [
      '6.49.0',
      ['chat tiny'],
      /^covered \| openai 6.49.0 \| by @opentelemetry\/instrumentation-openai$/,
    ],
    [
      '7.79.0',
      [],
      /^not covered \| openai 7.79.0 .* records openai >=4.19.0 <7, and this is 7.79.0$/,
    ],
  ])(
    "counts upstream's instrumentation for openai %s only if it has spans",
    async (version, spans, line) => {
      const body = `const { OpenAI } = await load('openai');
      const baseURL = await urlOf(http.createServer((request, response) =>
        response.setHeader('content-type', 'application/json').end('{ "choices": [] }')));
      await job(() => new OpenAI({ baseURL, apiKey: 'none' }).chat.completions.create({ model: 'tiny', messages: [] }));`;
      const cwd = await appWith(
        { openai: version },
        {
          'package.json': listing('shop', 'openai', '@opentelemetry/instrumentation-openai'),
          'telemetry.config.json': { integrations: { 'gen-ai': false } },
          'app.cjs': sourceOf(body, 'require'),
        },
      );
      const app = await runIn(cwd, [...PRELOAD, 'app.cjs']);
      const own = app.spans.filter(({ category }) => category.endsWith('openai'));
      expect([app.code, own.map(({ name }) => name), await doctorIn(cwd)]).toEqual([
        0,
        spans,
        [expect.stringMatching(line)],
      ]);
    },
  );

  it(
    "gives the service's name as the server that Nuxt's Nitro has built sends it",
    SLOW,
    async () => {
      const cwd = await appWith(
        {},
        {
          'package.json': { ...listing('shop', 'nitropack'), type: 'module' },
          'nitro.config.mjs': "export default { compatibilityDate: '2025-01-01' };",
          'plugins/leave.mjs':
            "import 'ms'; export default () => { console.log('up'); process.exit(0); };",
        },
      );
      expect((await runIn(cwd, [CLI, 'doctor'])).stdout).toContain(
        '.output/server/index.mjs is not built yet',
      );
      const built = await runIn(cwd, [join(LIBRARIES, 'nitropack/dist/cli/index.mjs'), 'build']);
      expect(built.code, built.stderr).toBe(0);
      const server = await runIn(cwd, [...PRELOAD, '.output/server/index.mjs'], {
        HOST: '127.0.0.1',
        PORT: '0',
      });
      const doctor = await runIn(cwd, [CLI, 'doctor']);
      expect([
        server.records[0].service,
        doctor.records[0].service,
        /serviceName +(\S+)/.exec(doctor.stdout)[1],
      ]).toEqual(Array(3).fill('shop-prod'));
    },
  );

  it("follows the start script to the app's own package.json", async () => {
    const cwd = await appWith(
      {},
      {
        'package.json': {
          name: 'all',
          scripts: { start: 'A=1 node --import ./set-up.mjs "api/main.js"' },
        },
        'api/package.json': listing('api', 'pg-8.23.1'),
        'api/main.js': '',
      },
    );
    const { stdout, records } = await runIn(cwd, [CLI, 'doctor']);
    expect([records[0].service, stdout]).toEqual([
      'api',
      expect.stringMatching(/covered +pg-8.23.1/),
    ]);
  });
});

describe.runIf(IS_INSTALLED)(
  "hapi with upstream's instrumentation, installed by npm beside API 1.9",
  SLOW,
  () => {
    it('is covered, and is not once our own packages are forced onto that API', async () => {
      const cwd = temporaryFolder({
        'package.json': { name: 'shop' },
        'app.cjs': sourceOf(
          `const app = (await load('@hapi/hapi')).server({ host: '127.0.0.1' });
        app.route({ method: 'GET', path: '/orders/{id}', handler: () => 'ok' });
        await app.start();
        await visit(app.info.uri, ['/orders/7']);`,
          'require',
        ),
      });
      await shell(
        cwd,
        `npm install --prefer-offline --no-audit --no-fund --ignore-scripts '${await packed()}/telemetry.tgz' @opentelemetry/api@1.9.0 @hapi/hapi@21.4.14 @opentelemetry/instrumentation-hapi@0.69.0`,
      );
      const ours = join(cwd, 'node_modules/@org/telemetry');
      const tryIt = async () => {
        const app = await runIn(cwd, [...PRELOAD, 'app.cjs']);
        return [
          app.code,
          app.stderr,
          storyOf(app),
          await doctorIn(cwd, join(ours, 'dist/cli.cjs')),
        ];
      };
      expect(await tryIt()).toEqual([
        0,
        '',
        ['job-1 internal route - /orders/{id}', 'job-1 server GET /orders/{id}'],
        [
          'covered | @hapi/hapi 21.4.14 | by @opentelemetry/instrumentation-hapi; uninstall it to get ours',
        ],
      ]);
      // As `overrides` in package.json would.
      renameSync(join(ours, 'node_modules/@opentelemetry/api'), join(cwd, 'unused'));
      expect(await tryIt()).toEqual([
        0,
        expect.stringMatching(/^\[telemetry\] \S+instrumentation-hapi could not be turned on.*\n$/),
        ['job-1 server GET /orders/{id}'],
        [
          expect.stringMatching(
            /^not covered .* let @org\/telemetry have @opentelemetry\/api 1.10; with 1.9.0/,
          ),
        ],
      ]);
    });
  },
);
