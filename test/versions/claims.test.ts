/** Runs both ends of each major version that we claim, releases at which a library changes, and older ones. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { lt, major } from 'semver';
import { describe, expect, it } from 'vitest';
import { VERSIONS } from '../../packages/integrations/src/versions.js';
import { PRELOAD, ROOT } from '../support/app.js';
import {
  useMariadb,
  useMongodb,
  useMoto,
  usePostgres,
  useRabbitmq,
  useRedis,
} from '../support/databases.js';
import { appWith, releasesOf, renumber, runIn, runsHere } from './installed.js';
import { FILES, PROGRAMS, sourceOf, storyOf } from './programs.js';

const SERVERS = {
  mariadb: useMariadb(),
  mongodb: useMongodb(),
  moto: useMoto(),
  postgres: usePostgres(),
  rabbitmq: useRabbitmq(),
  redis: useRedis(),
};

const readJson = (file) => JSON.parse(readFileSync(file, 'utf8'));
const saidBy = ({ stdout }) =>
  Array.from(stdout.matchAll(/^said (.*)/gm), ([, one]) => JSON.parse(one));
const noticesOf = ({ stderr }) => stderr.match(/(?<=^\[telemetry\] ).*/gm) ?? [];

it('gives the same ranges in the manual', () => {
  const page = readFileSync(join(ROOT, 'docs/integrations.md'), 'utf8');
  const rows = Array.from(page.matchAll(/^\| `(.*?)`[^|]*\| (\S+) to (\d+)\.x /gm));
  expect(Object.fromEntries(rows.map(([, name, from, to]) => [name, [from, Number(to)]]))).toEqual(
    Object.fromEntries(
      Object.entries(VERSIONS).map(([name, packages]) => [name, Object.values(packages)[0]]),
    ),
  );
});

describe.each(Object.entries(VERSIONS))('%s', (integration, packages) => {
  const [[name, [oldest, newestMajor]]] = Object.entries(packages);
  const program = PROGRAMS[integration];
  const claimed = releasesOf(name).filter((one) => !lt(one, oldest));
  const older = releasesOf(name).filter((one) => lt(one, oldest) && runsHere(name, one));

  async function prepare(version) {
    // A package that is released beside it has as many releases here.
    const place = releasesOf(name).indexOf(version);
    const beside = (program.beside ?? []).map((other) => [other, releasesOf(other)[place]]);
    const sources = Object.entries(FILES).map(([how, file]) => [file, sourceOf(program.body, how)]);
    const cwd = await appWith(
      { [name]: version, ...Object.fromEntries(beside) },
      { ...program.files, ...Object.fromEntries(sources) },
    );
    if (program.build) {
      const { code, stderr } = await runIn(cwd, program.build);
      expect(code, stderr).toBe(0);
    }
    return cwd;
  }

  async function run(test, cwd, how = 'import') {
    const SERVER = JSON.stringify((await SERVERS[program.needs]?.(test)) ?? {});
    const app = await runIn(cwd, [...PRELOAD, FILES[how]], { SERVER });
    expect([app.code, saidBy(app)], app.stderr).toEqual([0, program.said]);
    return app;
  }

  /** An old release may bring an old release of another library. */
  const ownNotices = (app) =>
    noticesOf(app).filter((text) => text.includes(name) || text.includes(integration));

  function expectRecorded(app) {
    expect(storyOf(app).filter((line) => program.only?.test(line) ?? true)).toEqual(
      program.story.toSorted(),
    );
    if (program.prints) {
      expect(app.stdout).toMatch(program.prints);
    }
  }

  it('has its oldest version here, and each major version since', () => {
    const majors = Array.from(
      { length: newestMajor - major(oldest) + 1 },
      (_, n) => major(oldest) + n,
    );
    const lockfile = program.alsoIn && join(ROOT, program.alsoIn, 'package-lock.json');
    const others = lockfile ? [readJson(lockfile).packages[`node_modules/${name}`].version] : [];
    expect([claimed[0], [...new Set([...claimed, ...others].map((one) => major(one)))]]).toEqual([
      oldest,
      majors,
    ]);
  });

  for (const version of claimed.filter((one) => runsHere(name, one))) {
    it(`${version} is recorded`, { timeout: program.build ? 300_000 : 60_000 }, async (test) => {
      const cwd = await prepare(version);
      for (const how of program.isDual ? Object.keys(FILES) : ['import']) {
        const app = await run(test, cwd, how);
        expect(noticesOf(app)).toEqual([]);
        expectRecorded(app);
      }
    });
  }

  // The newest release that runs here stands in for the next major version. Three show each way in: an ES module, a file and a channel.
  if (['hono', 'ioredis', 'fastify'].includes(integration)) {
    const version = claimed.findLast((one) => runsHere(name, one));
    it.runIf(version)(
      'a newer major version of the same shape is recorded, and called untested',
      async (test) => {
        const cwd = await prepare(version);
        renumber(cwd, name);
        const app = await run(test, cwd);
        expect(noticesOf(app)).toEqual([
          `${name} 99.0.0 is untested: we try the hooks of version ${newestMajor} on it`,
        ]);
        expectRecorded(app);
      },
    );
  }

  for (const version of older) {
    it(`${version} runs, and one notice says that it is not recorded`, async (test) => {
      expect(ownNotices(await run(test, await prepare(version)))).toEqual([
        expect.stringContaining(`${name} ${version} is left alone, and so not recorded`),
      ]);
    });

    it(`a future version with the shape of ${version} runs, and is called untested`, async (test) => {
      const cwd = await prepare(version);
      renumber(cwd, name);
      const notices = ownNotices(await run(test, cwd));
      expect(notices[0]).toContain(`${name} 99.0.0 is untested`);
      expect(notices.length).toBeLessThanOrEqual(2);
    });
  }
});
