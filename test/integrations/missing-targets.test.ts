import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { API, PRELOAD, ROOT, runApp } from '../support/app.js';
import { usePostgres } from '../support/databases.js';
import { CLI } from '../support/viewer.js';

const postgres = usePostgres();

/** The files of an app with its own copy of a real package, each changed by `edit`. */
function appWith(name, edit) {
  const folder = join(ROOT, 'node_modules', name);
  const files = readdirSync(folder, { recursive: true })
    .filter((file) => /^(?:lib|esm|dist(?!\/cjs))\/.*js$|^package\.json$/.test(file))
    .map((file) => edit(`node_modules/${name}/${file}`, readFileSync(join(folder, file), 'utf8')));
  return {
    ...Object.fromEntries(files),
    'package.json': { name: 'shop', dependencies: { [name]: '*' } },
  };
}

const queryAt = (url, method = 'query') => `
  const client = new pg.Client('${url}');
  await client.connect();
  await beginWorkerScope('job', () => client.${method}('select 1 from pg_class limit 1'));
  await client.end();`;

describe.each([
  [
    'a file',
    'query',
    'the file pg/lib/client.js',
    (file, text) => [
      file.replace('lib/client.js', 'lib/moved.js'),
      file.endsWith('pg/lib/index.js') ? text.replace("'./client'", "'./moved'") : text,
    ],
  ],
  [
    'a method',
    'run',
    '"query"',
    (file, text) => [
      file,
      file.endsWith('lib/client.js') ? text.replace('  query(', '  run(') : text,
    ],
  ],
])('a copy of pg that lacks %s', (_what, method, missing, edit) => {
  const gap = `pg is not fully recorded: ${missing}, which we patch, is missing`;

  it('works, with one notice', async (test) => {
    const { url } = await postgres(test);
    const app = await runApp(`${API} import pg from 'pg'; ${queryAt(url, method)}`, {
      files: appWith('pg', edit),
    });
    expect([app.code, app.stderr]).toEqual([0, `[telemetry] ${gap}\n`]);
  });

  it('is not covered, says the doctor', async () => {
    const { stdout } = await runApp('', {
      flags: [CLI],
      entry: 'doctor',
      files: appWith('pg', edit),
    });
    expect(/not covered +pg .*/.exec(stdout)?.[0]).toContain(gap);
  });
});

it('says so if a class has no base to step in front of, as in a changed copy of Hono', async () => {
  const flatten = (text) =>
    text.replace(
      /var Hono = class extends.*\n};/s,
      'function Hono() { return new Hono$$1({ router: new TrieRouter() }); }',
    );
  const files = appWith('hono', (file, text) => [
    file,
    file.endsWith('dist/hono.js') ? flatten(text) : text,
  ]);
  const app = await runApp(
    `import { Hono } from 'hono';
    const response = await new Hono().get('/', (context) => context.text('up')).request('/');
    process.stdout.write(await response.text());`,
    { files },
  );
  expect([app.code, app.stdout, app.stderr]).toEqual([
    0,
    'up',
    '[telemetry] hono is not fully recorded: the base class of Hono, which we patch, is missing\n',
  ]);
});

describe('pg behind a loader hook that gives the source of CommonJS', () => {
  const options = {
    flags: [...PRELOAD, '--no-deprecation', '--import', './register.mjs'],
    files: {
      'register.mjs':
        "import { register } from 'node:module'; register('./hooks.mjs', import.meta.url);",
      'hooks.mjs': `import { readFileSync } from 'node:fs';
        export async function load(url, context, next) {
          const loaded = await next(url, context);
          return loaded.format === 'commonjs' ? { ...loaded, source: readFileSync(new URL(url)) } : loaded;
        }`,
    },
  };

  it('has its span', async (test) => {
    const { url } = await postgres(test);
    const app = await runApp(`${API} import pg from 'pg'; ${queryAt(url)}`, options);
    expect([app.stderr, app.spans.map(({ name }) => name)]).toEqual([
      '',
      ['SELECT pg_class', 'job'],
    ]);
  });

  it('has its span or one notice, if it is imported after the first job', async (test) => {
    const { url } = await postgres(test);
    const app = await runApp(
      // The second job seals the settings, which would otherwise happen at some time during the import.
      `${API} beginWorkerScope('first', () => {}); await flush(); beginWorkerScope('second', () => {});
      const { default: pg } = await import('pg'); ${queryAt(url)}`,
      options,
    );
    const hasSpan = app.spans.some(({ name }) => name === 'SELECT pg_class');
    expect(app.stderr).toMatch(
      hasSpan ? /^$/ : /^\[telemetry\] pg(-pool)? was loaded where we could not see it.*\n$/,
    );
  });
});

it("shows the values in our own query spans if the detector is allowed, but no secret's", async (test) => {
  const { url } = await postgres(test);
  const app = await runApp(
    `${API} import pg from 'pg';
    const client = new pg.Client('${url}');
    await client.connect();
    await beginWorkerScope('job', () => client.query("select 'kettle', '4111111111111111'"));
    await client.end();`,
    { config: { redact: { allow: [{ detect: 'database' }] } } },
  );
  expect(app.spans[0].attributes['db.query.text']).toBe("select 'kettle', '[REDACTED]'");
});
