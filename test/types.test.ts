import { expect, it } from 'vitest';
import { typeErrors } from './support/typescript.js';

const ACCEPTED = [
  "log.info('plain')",
  "log.info('Order {Id} by {@Who} at {$When,-8:HH:mm}', 1, {}, new Date())",
  "log.info('{1} {0} {1}', 'a', 'b')",
  "log.info('{{escaped}} {A}', 1)",
  'log.info(\'got {"a":1}\')',
  "log.info('took %d ms', 5)",
  'log.info(text)',
  'log.info(text, 1, 2)',
  // biome-ignore lint/suspicious/noTemplateCurlyInString: it is source text
  'log.info(`built from ${text}`)',
  "log.info({ a: 1 }, 'with {B}', 2)",
  "log.error(caught, 'failed {Id}', 1)",
  'log.error(caught)',
  'Promise.reject().catch(log.error)',
  "beginScope('Order {Id}', 1, () => 'result').toUpperCase()",
  "beginScope('Order {Id}', 1).end()",
  'beginScope({ a: 1 }, async () => 1).then((n) => n.toFixed())',
  "beginWorkerScope('a', injectScope(), () => 1).toFixed()",
  'beginWorkerScope(() => 1).toFixed()',
  "{ using job = beginWorkerScope('a', { fields: { a: 1 } }); job.fail(caught); }",
  'paid(log, 1, 2)',
  'paid(log, 1, 2, new Error())',
  "startTelemetry({ http: { rules: [{ status: '5xx', bodies: 'always' }] } })",
];

const REFUSED = [
  "log.info('Order {Id}')",
  "log.info('Order {Id}', 1, 2)",
  "log.info('plain', 1)",
  "log.info('plain', 'text')",
  "log.info({ a: 1 }, '{A} {B}', 1)",
  "log.error(caught, '{A}')",
  "beginScope('Order {Id} {Other}', 1)",
  'paid(log, 1)',
  'paid(log, 1, 2, 3)',
  "startTelemetry({ http: { bodies: 'yes' } })",
  'startTelemetry({ level: {} })',
];

it("checks a literal template's argument count, for import and require", async () => {
  const source = [
    "import { beginScope, beginWorkerScope, defineEvent, getLogger, injectScope, startTelemetry } from '@org/telemetry';",
    "import '@org/telemetry/register';",
    "export { captureTelemetry } from '@org/telemetry/testing';",
    'declare const text: string;',
    'declare const caught: unknown;',
    "const log = getLogger('A');",
    "const paid = defineEvent({ id: 1, name: 'Paid', level: 'info', template: '{Id} {Total:F2}' });",
    ...ACCEPTED.map((line) => `${line};`),
    ...REFUSED.map((line) => `// @ts-expect-error\n${line};`),
  ].join('\n');
  expect(await typeErrors({ 'a.mts': source, 'b.cts': source })).toBe('');
});
