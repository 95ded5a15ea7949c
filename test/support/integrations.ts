import { expect } from 'vitest';
import { API, runApp } from './app.js';

export const PLANTED = 'Planted-Pw-4471';

/** `each(work)` runs it as four overlapping jobs, whose correlation IDs are `job-0` to `job-3`. */
const PRELUDE = `
  const PLANTED = '${PLANTED}';
  const job = (n, work) => beginWorkerScope('caller', { 'x-correlation-id': 'job-' + n }, () => work(n));
  const each = (work) => Promise.all([0, 1, 2, 3].map((n) => job(n, work)));
  /** A callback that logs for caller \`n\`, and then calls \`done\`. */
  const heard = (n, done) => () => { log.info('heard {N}', n); done(); };`;

const COMMONJS = `
  const telemetry = require('@org/telemetry');
  const { setTimeout: sleep } = require('node:timers/promises');
  const { beginScope, beginWorkerScope, currentScope, enrich, flush, getLogger } = telemetry;
  const log = getLogger('App');`;

export const FORMATS = ['ESM', 'CommonJS'];

/** Runs `body` with each of `packages` loaded under its key, and checks what no app should show. */
export async function runWith(format, packages, body, options = {}) {
  const loads = Object.entries(packages).map(([name, from]) =>
    format === 'ESM'
      ? `import ${name.startsWith('*') ? `* as ${name.slice(1)}` : name} from '${from}';`
      : `const ${name.replace('*', '')} = require('${from}');`,
  );
  const source =
    format === 'ESM'
      ? `${API} ${loads.join(' ')} ${PRELUDE} ${body}`
      : `${COMMONJS} ${loads.join(' ')} ${PRELUDE} (async () => { ${body} })();`;
  const app = await runApp(source, { ...options, entry: format === 'ESM' ? 'app.mjs' : 'app.cjs' });
  expect({ code: app.code, stderr: app.stderr }).toEqual({ code: 0, stderr: options.stderr ?? '' });
  expectNoPlanted(app);
  return app;
}

export function expectNoPlanted({ stdout, stderr, collector }) {
  const outputs = [
    stdout,
    stderr,
    ...collector.requests.map(({ body }) => body.toString('latin1')),
  ];
  expect(
    outputs.flatMap((text) => text.match(new RegExp(`.{0,80}${PLANTED}.{0,20}`, 's')) ?? []),
  ).toEqual([]);
}

export const spansWith = ({ spans }, key) => spans.filter(({ attributes }) => key in attributes);

/** Each caller's callback has run `times` times, and always under that caller's ID. */
export function expectHeard({ records }, times = 1) {
  const heard = records.filter(({ message }) => message.startsWith('heard '));
  expect(
    heard.map(({ message, correlationId }) => `${message} in ${correlationId}`).sort(),
  ).toEqual([0, 1, 2, 3].flatMap((n) => Array(times).fill(`heard ${n} in job-${n}`)));
}

/** Each caller's job has exactly these children, by `describe`. */
export function expectChildren({ spans }, expected, describe = ({ name }) => name) {
  const callers = spans.filter(({ name }) => name === 'caller');
  expect(callers).toHaveLength(4);
  for (const { spanId, correlationId } of callers) {
    const children = spans.filter(({ parentSpanId }) => parentSpanId === spanId);
    expect(children.map(describe).sort()).toEqual(expected(correlationId.slice(4)).toSorted());
  }
}

export const statementOf = ({ attributes }) => attributes['db.query.text'];

/** One file with the package in it, of which no hook sees anything. */
export async function bundleOf(name) {
  const { build } = await import('esbuild');
  const { outputFiles } = await build({
    stdin: { contents: `module.exports = require('${name}');`, resolveDir: import.meta.dirname },
    bundle: true,
    platform: 'node',
    write: false,
    logLevel: 'error',
  });
  return { 'bundle.cjs': outputFiles[0].text };
}

/** A line for each span, indented under its parent, with `!` if it failed. */
export const treeOf = (spans, parent = undefined, depth = 0) =>
  spans
    .filter(({ parentSpanId }) => parentSpanId === parent)
    .sort((a, b) => a.start - b.start)
    .flatMap((span) => [
      `${'  '.repeat(depth)}${span.service} ${span.name}${span.failed ? ' !' : ''}`,
      ...treeOf(spans, span.spanId, depth + 1),
    ]);
