/** bunyan, log4js and consola. pino and winston are in loggers.test.ts. */
import { expect, it } from 'vitest';
import { runApp } from '../support/app.js';
import { FORMATS, PLANTED } from '../support/integrations.js';

const FILES = {
  'package.json': { name: 'shop', dependencies: { bunyan: '*', log4js: '*', consola: '*' } },
};

const run = (format, body, options = {}) =>
  runApp(
    `const load = ${format === 'ESM' ? 'async (name) => { const all = await import(name); return { ...all.default, ...all }; }' : 'require'};
    (async () => {
      const [bunyan, log4js, { createConsola }, { beginWorkerScope }] = await Promise.all(['bunyan', 'log4js', 'consola', '@org/telemetry'].map(load));
      const password = '${PLANTED}';
      const error = Object.assign(new RangeError('no stock'), { stack: 'RangeError: no stock\\n    at pay (/shop/pay.js:1:1)' });
      const viaConsole = { write: (line) => console.log(line.trim()) };
      const at = ({ functionName }) => (functionName ? ' in ' + functionName : '');
      log4js.configure({
        appenders: { out: { type: 'console', layout: { type: 'pattern', pattern: '%p %c %m%x{at}', tokens: { at } } } },
        categories: { default: { appenders: ['out'], level: 'info' }, located: { appenders: ['out'], level: 'info', enableCallStack: true } },
      });
      beginWorkerScope('caller', { 'x-correlation-id': 'job-1' }, () => { ${body} });
    })();`,
    { entry: format === 'ESM' ? 'app.mjs' : 'app.cjs', files: FILES, ...options },
  );

const LINES = `
  const serializers = { ...bunyan.stdSerializers, card: ({ last }) => last };
  const orders = bunyan.createLogger({ name: 'bunyan', serializers, stream: viaConsole }).child({ shop: 'north' });
  orders.debug('unseen');
  orders.info({ order: 7, password, card: { last: 42, holder: 'Hidden' }, user: { name: 'Hidden', toJSON: () => 'u1' } }, 'paid %d', 12);
  orders.error(error, 'failed');
  bunyan.createLogger({ name: 'raw', streams: [{ type: 'raw', stream: new bunyan.RingBuffer() }] }).fatal({ err: error, password }, 'failed');

  const mail = log4js.getLogger('mail');
  mail.addContext('shop', 'north');
  mail.debug('unseen');
  mail.info('paid %d', 12, { order: 7, password });
  mail.error('failed', error);
  log4js.getLogger().mark('marked');
  (function pack() { log4js.getLogger('located').info('packed'); })();

  const build = createConsola({ level: 3, fancy: false });
  build.debug('unseen');
  build.withTag('build').withDefaults({ shop: 'north' }).success('paid %d', 12, { order: 7, password });
  build.fatal(error);
  createConsola({ level: 3, reporters: [{ log: ({ args }) => console.log(...args) }] }).warn('low');
  build.wrapConsole();
  console.info('wrapped');`;

const linesOf = ({ records }) => records.filter(({ category }) => category !== 'Job');

it.each(FORMATS)('exports each line once, and prints it as before, in %s', async (format) => {
  const [app, bare] = await Promise.all([
    run(format, LINES),
    run(format, LINES, { env: { OTEL_SDK_DISABLED: 'true' }, config: { integrations: false } }),
  ]);
  const lines = linesOf(app);
  const paid = "paid 12 { order: 7, password: '[REDACTED]' }";
  expect(lines.map(({ category, level, message }) => [category, level, message])).toEqual([
    ['bunyan', 'info', 'paid 12'],
    ['bunyan', 'error', 'failed'],
    ['raw', 'fatal', 'failed'],
    ['mail', 'info', paid],
    ['mail', 'error', 'failed RangeError: no stock'],
    ['log4js', 'info', 'marked'],
    ['located', 'info', 'packed'],
    ['build', 'info', paid],
    ['consola', 'fatal', 'RangeError: no stock'],
    ['consola', 'warn', 'low'],
    ['consola', 'info', 'wrapped'],
  ]);
  const [{ traceId, spanId }] = app.spans;
  for (const line of lines) {
    expect(line).toMatchObject({ correlationId: 'job-1', traceId, spanId });
  }
  for (const { attributes } of lines.filter(({ message }) => message.startsWith('paid'))) {
    expect(attributes).toMatchObject({ shop: 'north', order: 7, password: '[REDACTED]' });
    expect(
      Object.keys(attributes).filter((key) =>
        /^(?:v|pid|hostname|name|time|date|trace_id)$/.test(key),
      ),
    ).toEqual([]);
  }
  for (const { attributes } of lines.filter(({ level }) => /error|fatal/.test(level))) {
    expect(attributes).toMatchObject({
      'exception.type': 'RangeError',
      'exception.stacktrace': expect.stringContaining('pay.js'),
    });
  }
  const sent = app.collector.requests.map(({ body }) => body.toString('latin1')).join();
  expect(sent).not.toMatch(new RegExp(`${PLANTED}|Hidden`));

  const ids = `,"trace_id":"${traceId}","span_id":"${spanId}","correlation_id":"job-1"`;
  const printed = ({ stdout, stderr }) =>
    (stdout + stderr)
      .replace(/^.*"event_name":"job".*\n/m, '')
      .replace(/"(?:pid|time)":[^,]+/g, '');
  expect(app.stdout.split(`"v":0${ids}}`)).toHaveLength(3);
  expect(app.stdout).toContain('INFO located packed in pack\n');
  expect(printed(app).replaceAll(ids, '')).toBe(printed(bare));
});

it('makes one record of a line whose console call is replaced', async () => {
  const app = await run('CommonJS', "log4js.getLogger('mail').warn('password=' + password);", {
    config: { capture: { console: true } },
  });
  expect(linesOf(app).map(({ message }) => message)).toEqual(['WARN mail password=[REDACTED]']);
  expect(app.stdout).not.toContain(PLANTED);
});
