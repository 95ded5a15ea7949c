import { expect, it } from 'vitest';
import { runApp } from '../support/app.js';
import { CLI } from '../support/viewer.js';

const DATALOADER = '@opentelemetry/instrumentation-dataloader';

/** The lines of the doctor's list, without the versions that the lockfile decides. */
async function listFor(names, options = {}) {
  const dependencies = Object.fromEntries(names.map((name) => [name, '*']));
  const { code, stdout } = await runApp('', {
    ...options,
    flags: [CLI],
    entry: 'doctor',
    files: { 'package.json': { name: 'shop', dependencies }, ...options.files },
  });
  expect(code).toBe(0);
  return /Libraries\n(.*?)\n\n/s
    .exec(stdout)[1]
    .split('\n')
    .map((line) =>
      line
        .trim()
        .replace(/ \d+\.\d+\.\d+/, '')
        .replace(/ {2,}/g, ' | '),
    );
}

it("lists the app's libraries as covered or not, with what would cover each", async () => {
  const names = 'pg knex axios mongoose redis4 @apollo/server bull yaml @org/telemetry';
  expect(await listFor(names.split(' '))).toEqual([
    'covered | @apollo/server | through graphql',
    'covered | axios | as HTTP calls',
    'not covered | bull (not installed) | to cover it: npm install bull',
    'covered | knex | through pg',
    'covered | mongoose | through mongodb',
    'covered | pg | built in',
    'covered | redis4 | built in',
    'covered | graphql (under @apollo/server) | built in',
    'covered | mongodb (under mongoose) | built in',
    'unknown | Only HTTP and console calls are recorded of: yaml',
  ]);
});

it("says which libraries upstream's listed instrumentations record in our place", async () => {
  const [aws, driver, mongoose] = ['aws-sdk', 'mongodb', 'mongoose'].map(
    (name) => `@opentelemetry/instrumentation-${name}`,
  );
  const by = (name) => `by ${name}; uninstall it to get ours`;
  expect(await listFor(['@aws-sdk/client-s3', 'mongoose', aws, driver])).toEqual([
    `covered | @aws-sdk/client-s3 | ${by(aws)}`,
    'covered | mongoose | through mongodb',
    `covered | mongodb (under mongoose) | ${by(driver)}`,
  ]);
  expect(await listFor(['mongodb', 'mongoose', mongoose])).toEqual([
    `not covered | mongodb | to cover it: npm uninstall ${mongoose}, or npm install ${driver}; ${mongoose} records only Mongoose's calls`,
    `covered | mongoose | ${by(mongoose)}`,
    `covered | mongodb (under mongoose) | ${by(mongoose)}`,
  ]);
  const config = { integrations: { [driver]: false } };
  expect(await listFor(['mongodb', driver], { config })).toEqual(['covered | mongodb | built in']);
});

const turnOn = (setting, name) => `to cover it: "${setting}": { "${name}": true } in`;

it.each([
  [['pg'], { integrations: false }, turnOn('integrations', 'pg')],
  [['knex', 'pg'], { integrations: { pg: false } }, turnOn('integrations', 'pg')],
  [['@aws-sdk/client-s3'], undefined, 'covered | @aws-sdk/client-s3 | built in'],
  [
    ['@aws-sdk/client-s3'],
    { integrations: { 'aws-sdk': false } },
    turnOn('integrations', 'aws-sdk'),
  ],
  [
    ['openai'],
    undefined,
    'covered | openai | as calls to a model; the tools of runTools() only outside a bundle',
  ],
  [['ai'], { integrations: { 'gen-ai': false } }, turnOn('integrations', 'gen-ai')],
  [['knex'], undefined, 'to cover it: a driver such as pg'],
  [['winston'], { capture: { winston: false } }, turnOn('capture', 'winston')],
  [['dataloader'], undefined, `to cover it: npm install --save-prod ${DATALOADER}`],
  [['dataloader', DATALOADER], undefined, `| by ${DATALOADER}`],
  [['dataloader'], { instrumentations: [DATALOADER] }, `| by ${DATALOADER}`],
  [['dataloader', DATALOADER], { integrations: false }, turnOn('integrations', 'dataloader')],
])('follows the settings: %j with %j', async (names, config, text) => {
  expect((await listFor(names, { config }))[0]).toContain(text);
});

it('says that a newer major version that lacks what we patch is not covered', async () => {
  const files = { 'node_modules/pg/package.json': { name: 'pg', version: '99.0.0' } };
  expect(await listFor(['pg'], { files })).toEqual([
    'not covered | pg | to cover it: install another version of pg; pg is not fully recorded: the file pg/lib/client.js, which we patch, is missing',
  ]);
});
