import { expect, it } from 'vitest';
import { messagesOf, runApp } from '../support/app.js';

const TAKE = `const { trace, logs } = require('@opentelemetry/api');
  const [tracer, logger] = [trace.getTracer('early'), logs.getLogger('early')];
  exports.work = () => { tracer.startSpan('work').end(); logger.emit({ body: 'done' }); };`;
const START = "require('@org/telemetry').startTelemetry();";

it.each([
  ['by the app', "require('./take.cjs').work();", {}],
  [
    'before startTelemetry()',
    `const { work } = require('./take.cjs'); ${START} work();`,
    { flags: [] },
  ],
  [
    'before the preload',
    "require('./take.cjs').work();",
    { flags: ['--require', './take.cjs', '--require', '@org/telemetry/register'] },
  ],
  [
    'by the config file',
    "require('./take.cjs').work();",
    { files: { 'telemetry.config.cjs': "require('./take.cjs'); module.exports = {};" } },
  ],
  [
    'before a late variable starts the SDK again',
    "const { work } = require('./take.cjs'); process.env.OTEL_TRACES_SAMPLER = 'always_on'; setTimeout(work, 300);",
    {},
  ],
])('exports from a tracer and a logger that were taken %s', async (_, source, options) => {
  const app = await runApp(source, {
    ...options,
    entry: 'app.cjs',
    files: { 'take.cjs': TAKE, ...options.files },
  });
  expect([app.stderr, app.spans.map(({ name }) => name), messagesOf(app.records)]).toEqual([
    '',
    ['work'],
    ['done'],
  ]);
});

it('loads no file of the API, nor zlib, for an app that uses neither', async () => {
  const app = await runApp(
    `console.log(JSON.stringify([...Object.keys(require.cache), ...process.moduleLoadList].filter((name) => /@opentelemetry|NativeModule zlib/.test(name))))`,
    { entry: 'app.cjs' },
  );
  expect(app.stdout).toBe('[]\n');
});
