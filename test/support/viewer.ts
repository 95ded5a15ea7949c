import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { ROOT, startNode } from './app.js';

export const CLI = join(ROOT, 'dist/cli.cjs');

/** Runs `telemetry view` on a free port, unless `args` name one. */
export async function runViewer(args = [], env = {}) {
  const app = startNode([CLI, 'view', '--port', '0', ...args], { cwd: ROOT, env });
  await app.printed('Send to it');
  return Object.assign(app, { url: /http:\S+/.exec(app.stdout)[0] });
}

export const startViewer = async (...args) => (await runViewer(args)).url;

/** Starts a command that asks the viewer at `url`. */
export const command = (url, ...args) =>
  startNode([CLI, ...args, '--port', new URL(url).port], { cwd: ROOT, env: { TZ: 'UTC' } });

/** Resolves with the address of the failing order's story, in the demo's own viewer. */
export async function startDemo(onEnd = onTestFinished) {
  const demo = spawn(process.execPath, ['examples/shop/dist/demo.js', '--stay'], {
    cwd: ROOT,
    env: { PATH: process.env.PATH },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  // Not SIGKILL, which would leave the demo's viewer running.
  onEnd(() => demo.kill() && once(demo, 'exit'));
  let printed = '';
  for await (const text of demo.stdout.iterator({ destroyOnReturn: false })) {
    printed += text;
    if (printed.includes('Ctrl+C')) {
      break;
    }
  }
  return new URL(/viewer: (\S+)/.exec(printed)[1]);
}

export const get = async (url) => (await fetch(url)).json();

function anyValue(value) {
  if (Array.isArray(value)) {
    return { arrayValue: { values: value.map(anyValue) } };
  }
  if (typeof value === 'object') {
    return { kvlistValue: { values: attributes(value) } };
  }
  return typeof value === 'string' ? { stringValue: value } : { intValue: value };
}

export const attributes = (values) =>
  Object.entries(values).map(([key, value]) => ({ key, value: anyValue(value) }));

/** Posts items in OTLP's JSON form, as another SDK would. `service` is a name, or a whole resource. */
export async function post(url, signal, items, service = 'other') {
  const own = typeof service === 'string' ? { 'service.name': service } : service;
  const resource = { attributes: attributes(own) };
  const body =
    signal === 'logs'
      ? { resourceLogs: [{ resource, scopeLogs: [{ logRecords: items }] }] }
      : { resourceSpans: [{ resource, scopeSpans: [{ spans: items }] }] };
  const response = await fetch(`${url}/v1/${signal}`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  });
  return [response.status, await response.text()];
}

export const EPOCH = Date.UTC(2025, 0, 1);
const nanoseconds = (ms) => `${Math.round((EPOCH + ms) * 1000)}000`;
const idsOf = (story, id) => ({
  traceId: story.toString(16).padStart(32, '0'),
  spanId: id.toString(16).padStart(16, '0'),
});

/** A span of the story `story-N`: its request, unless it has a parent. Times count from `EPOCH`. */
export const span = (story, { id = 1, parent = 0, at = 0, ms = 1, fields = {}, ...rest } = {}) => ({
  ...idsOf(story, id),
  parentSpanId: idsOf(story, parent).spanId,
  name: 'work',
  kind: parent ? 3 : 2,
  startTimeUnixNano: nanoseconds(at),
  endTimeUnixNano: nanoseconds(at + ms),
  attributes: attributes({ correlation_id: `story-${story}`, ...fields }),
  ...rest,
});

export const record = (story, message, { at = 0, fields = {}, ...rest } = {}) => ({
  ...idsOf(story, 1),
  timeUnixNano: nanoseconds(at),
  body: { stringValue: message },
  attributes: attributes({ correlation_id: `story-${story}`, ...fields }),
  ...rest,
});

export const FAILED = { status: { code: 2 } };

/** The fields of an `Error` that the app's function `thrower` threw. */
export const thrown = (message, thrower = 'load') => ({
  'exception.type': 'Error',
  'exception.message': message,
  'exception.stacktrace': `Error: ${message}\n    at ${thrower} (/app/shop.js:3:9)`,
});

/** A request that failed with this error. */
export const failure = (story, message, { fields, ...rest } = {}) =>
  span(story, { ...FAILED, fields: { ...thrown(message), ...fields }, ...rest });

/** Posts spans and records, which must be taken. */
export async function send(url, items, service = 'other') {
  for (const signal of ['traces', 'logs']) {
    const own = items.filter((item) => 'kind' in item === (signal === 'traces'));
    expect(await post(url, signal, own, service)).toEqual([200, '{}']);
  }
}
