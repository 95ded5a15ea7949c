/** `defineIntegration`, by the manual's own example. */
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { defineIntegration } from '@org/telemetry/integration';
import { expect, it } from 'vitest';
import { API, ROOT, runApp, startNode, temporaryFolder } from '../support/app.js';
import { expectChildren, FORMATS, PLANTED, runWith } from '../support/integrations.js';
import { typeErrors } from '../support/typescript.js';
import { CLI } from '../support/viewer.js';

const [, EXAMPLE] = /^```js\n(.*?)^```/ms.exec(
  readFileSync(join(ROOT, 'docs/own-integration.md'), 'utf8'),
);

/** It delivers in the context in which it was loaded, so only the headers can carry the IDs. */
const BUS = `class Bus {
  host = 'bus.internal';
  #handlers = {};
  #deliver = apart((topic, body, headers) => this.#handlers[topic](body, headers));
  subscribe(topic, handler) { this.#handlers[topic] = handler; }
  async send(topic, body, headers) { return this.#deliver(topic, body, headers); }
  ping(error, callback) { setImmediate(apart(callback), error, 'pong'); }
}
const loaded = process.getBuiltinModule('node:async_hooks').AsyncLocalStorage.snapshot();
const apart = (work) => (...args) => loaded(work, ...args);`;

const setUp = ({ version = '2.4.0', type, source = BUS, integration = EXAMPLE, config } = {}) => ({
  config: { instrumentations: ['./bus.integration.mjs'], ...config },
  files: {
    'package.json': { name: 'shop', dependencies: { '@acme/bus': '*' } },
    'bus.integration.mjs': integration,
    'node_modules/@acme/bus/package.json': { name: '@acme/bus', version, type, main: 'lib/bus.js' },
    'node_modules/@acme/bus/lib/bus.js': `${source} ${type ? 'export { Bus };' : 'exports.Bus = Bus;'}`,
  },
});

const ORDERS = `const bus = new lib.Bus();
  bus.subscribe('orders', async (n, { tenant }) => {
    if (n === 2) throw Object.assign(new Error('no such order'), { status: 404 });
    if (n === 3) throw new Error('password=' + PLANTED);
    return tenant + n;
  });
  const answers = await each((n) => bus.send('orders', n, { tenant: 't' }).catch((error) => error.status ?? 500));
  process.stdout.write('answers ' + answers + '\\n');`;
const run = (format, options) => runWith(format, { '*lib': '@acme/bus' }, ORDERS, options);

async function doctorIn({ folder }) {
  const { stdout } = await startNode([CLI, 'doctor'], {
    cwd: folder,
    env: { OTEL_SDK_DISABLED: 'true' },
  }).ended;
  return stdout
    .split('\n')
    .find((line) => line.includes('@acme/bus'))
    ?.trim()
    .replace(/ +/g, ' ');
}

it.each([
  ...FORMATS.map((format) => [format, 'CommonJS', {}]),
  ['ESM', 'ESM', { type: 'module', integration: EXAMPLE.replace('onFile', 'importFile') }],
])('covers, in an %s app, a client in %s', async (format, _own, options) => {
  const app = await run(format, setUp(options));
  expect(app.stdout).toContain('answers t0,t1,404,500\n');
  expectChildren(app, () => ['send orders']);
  const jobs = app.spans.filter(({ name }) => name === 'process orders');
  expect(
    jobs
      .map(({ parentSpanId, correlationId }) => {
        const { attributes } = app.spans.find(({ spanId }) => spanId === parentSpanId);
        return `${correlationId} ${attributes['server.address']} ${attributes['error.type']}`;
      })
      .sort(),
  ).toEqual([
    'job-0 bus.internal undefined',
    'job-1 bus.internal undefined',
    'job-2 bus.internal Error',
    'job-3 bus.internal Error',
  ]);
  expect(await doctorIn(app)).toBe('covered @acme/bus 2.4.0 by your integration bus');
});

it.each([
  [
    'too old',
    { version: '1.9.0' },
    '@acme/bus 1.9.0 is left alone',
    'to cover it: upgrade @acme/bus to 2.0.0 or later',
  ],
  [
    'without the method',
    { integration: EXAMPLE.replace("'send'", "'post'").replace("'subscribe'", "'listen'") },
    'bus is not fully recorded: "post", which we patch, is missing',
    'to cover it: install another version',
  ],
  [
    'hooked by a path',
    { integration: EXAMPLE.replace("'@acme/bus/lib", "'./lib") },
    '"./lib/bus.js" must start with the name of a package in its versions',
    'or mend your integration',
  ],
  [
    'an ES module, hooked as CommonJS',
    { type: 'module' },
    '',
    'to cover it: give its ES module to importFile() in your integration bus',
  ],
  [
    'turned off',
    { config: { integrations: { bus: false } } },
    '',
    'to cover it: "integrations": { "bus": true }',
  ],
])('tells the user and the doctor of a client that is %s', async (_case, options, notice, mend) => {
  const stderr = notice && expect.stringContaining(notice);
  const app = await run('ESM', { ...setUp(options), stderr });
  expect(app.stdout).toContain('answers t0,t1,404,500\n');
  expectChildren(app, () => []);
  expect(await doctorIn(app)).toContain(mend);
});

it('has the doctor ask for a hook on the second build of a client', async () => {
  const { files, config } = setUp();
  const exports = { import: './lib/bus.mjs', require: './lib/bus.js' };
  Object.assign(files['node_modules/@acme/bus/package.json'], { exports });
  const folder = temporaryFolder({ ...files, 'telemetry.config.json': config });
  mkdirSync(join(folder, 'node_modules/@org'));
  symlinkSync(ROOT, join(folder, 'node_modules/@org/telemetry'));
  expect(await doctorIn({ folder })).toMatch(/^unknown .* if it is imported, give its ES module/);
});

it('leaves a lazy query, a promise with methods and a generator as they are', async () => {
  const source = `class Bus {
    subscribe() {}
    send(kind) {
      const error = new RangeError(kind);
      if (kind === 'promise') return Object.assign(Promise.reject(error), { cancel: () => 'cancels' });
      if (kind === 'generator') return (async function* () { yield 'yields'; throw error; })();
      return { where(text) { this.text = text; return this; }, then(done, fail) { kind === 'query' ? done(this.text) : fail(error); } };
    }
  }`;
  const app = await runWith(
    'CommonJS',
    { lib: '@acme/bus' },
    `const bus = new lib.Bus();
    const said = [];
    await job(0, async () => {
      const promise = bus.send('promise');
      said.push(promise.cancel(), await promise.catch(({ message }) => message));
      said.push(await bus.send('query').where('filtered'));
      try { await bus.send('bad query'); } catch ({ message }) { said.push(message); }
      try { for await (const one of bus.send('generator')) said.push(one); } catch ({ message }) { said.push(message); }
    });
    process.stdout.write('said ' + said + '\\n');`,
    setUp({ source }),
  );
  expect(app.stdout).toContain('said cancels,promise,filtered,bad query,yields,generator\n');
  expect(
    Object.fromEntries(app.spans.map(({ name, attributes }) => [name, attributes['error.type']])),
  ).toStrictEqual({
    caller: undefined,
    'send promise': 'RangeError',
    'send query': undefined,
    'send bad query': 'RangeError',
    'send generator': 'RangeError',
  });
});

it.each([
  ['throws', EXAMPLE.replace('bus.host', 'bus.no.host')],
  [
    'rejects with, in a call',
    EXAMPLE.replace('bus.host', 'bus.no.host').replace('(bus, args)', 'async (bus, args)'),
  ],
  ['rejects with, at a load', EXAMPLE.replace('({ Bus })', 'async ({ Buss: Bus })')],
  ['rejects with, at its start', EXAMPLE.replace('install(hooks)', 'async install(_, hooks)')],
])('keeps from the app what the integration %s', async (_how, integration) => {
  const stderr = expect.stringMatching(
    /^[^\n]*the bus integration failed, and the app goes on.*\n$/,
  );
  const app = await run('ESM', { ...setUp({ integration }), stderr });
  expect(app.stdout).toContain('answers t0,t1,404,500\n');
});

it('takes one from startTelemetry(), follows a callback, and redacts attributes', async () => {
  const { spans, records } = await runApp(
    `${API} import { defineIntegration } from '@org/telemetry/integration'; import { Bus } from '@acme/bus';
    const install = (hooks) => hooks.patch(Bus.prototype, 'ping', (_bus, args) =>
      hooks.call({ name: 'ping', attributes: { apiKey: '${PLANTED}' } }, args));
    telemetry.startTelemetry({ instrumentations: [defineIntegration({ name: 'pg', versions: { '@acme/bus': ['2.0.0', 2] }, install })] });
    for (const error of [null, new RangeError('late')]) {
      await beginWorkerScope('caller', { 'x-correlation-id': 'mine' }, () => new Promise((done) =>
        new Bus().ping(error, (_error, answer) => done(log.info(answer)))));
    }
    log.info('pg: ' + telemetry.describeTelemetry().integrations.filter((name) => name === 'pg').length);`,
    { files: setUp().files, flags: [] },
  );
  expect(
    spans
      .filter(({ name }) => name === 'ping')
      .map(({ attributes }) => [attributes.apiKey, attributes['error.type']]),
  ).toEqual([
    ['[REDACTED]', undefined],
    ['[REDACTED]', 'RangeError'],
  ]);
  expect(
    records
      .filter(({ category }) => category === 'App')
      .map((one) => [one.message, one.correlationId]),
  ).toEqual([
    ['pong', 'mine'],
    ['pong', 'mine'],
    ['pg: 1', undefined],
  ]);
});

it('stops the start if the file is missing', async () => {
  const { code, stderr } = await runApp('', { config: { instrumentations: ['./bus.js'] } });
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining('is "./bus.js": there is no such file'),
  ]);
});

it.each([
  [undefined, 'name is undefined'],
  [{ name: 'bus' }, 'bus has no install(hooks) function'],
  [{ name: 'bus', install() {} }, 'bus has no versions'],
  [{ name: 'bus', install() {}, versions: { bus: '^2' } }, 'bus: versions["bus"] is "^2"; give'],
])('refuses %j', (definition, message) => {
  expect(() => defineIntegration(definition)).toThrow(message);
});

it('has types', async () => {
  const source = `import { startTelemetry } from '@org/telemetry';
    import { defineIntegration } from '@org/telemetry/integration';
    declare class Bus { host: string }
    startTelemetry({ instrumentations: [defineIntegration({ name: 'bus', versions: { bus: ['2.0.0', 3] }, install(hooks) {
      hooks.onFile<{ Bus: typeof Bus }>('bus/bus.js', (exports) =>
        hooks.patch(exports.Bus.prototype, 'send', (bus) => hooks.call({ name: bus.host })));
      // @ts-expect-error
      hooks.tracker;
    } })] });`;
  expect(await typeErrors({ 'a.mts': source, 'b.cts': source })).toBe('');
});
