import fc from 'fast-check';
import { expect, it } from 'vitest';
import { failuresIn } from './failure.js';

const thrown = (message) => ({
  'exception.type': 'Error',
  'exception.message': message,
  'exception.stacktrace': `Error: ${message}\n    at load (/app/a.js:1:1)`,
});
const http = (status) => ({ 'http.request.method': 'GET', 'http.response.status_code': status });
const common = { service: 'shop', resource: {}, category: '', traceId: 't', attributes: {} };

/** `path` is its ID, after its parent's: `a/b`. `errors` are its events, a second apart. */
function span(path, kind, { errors = [], ...more } = {}) {
  const [spanId, parentSpanId] = path.split('/').reverse();
  const events = errors.map((one, n) => ({ time: 1 + n * 1_000, attributes: thrown(one) }));
  const times = { start: 0, durationMs: 1 };
  return {
    ...common,
    ...times,
    name: spanId,
    spanId,
    parentSpanId,
    kind,
    failed: false,
    events,
    ...more,
  };
}
const failed = (path, kind, more) => span(path, kind, { failed: true, ...more });
const log = (spanId, message, error, more) => ({
  ...common,
  spanId,
  time: 1,
  level: 'error',
  message,
  attributes: error ? thrown(error) : {},
  ...more,
});
const closing = (spanId, status, error, more) =>
  log(spanId, 'responded', undefined, {
    eventName: 'http.server.request',
    attributes: { ...http(status), 'error.type': 'Error', ...(error && thrown(error)) },
    ...more,
  });
const gone = { errors: ['gone'] };
const delivery = (start) => ({ start, name: 'mail', attributes: { 'messaging.system': 'bullmq' } });

it.each([
  [
    'an error that rises through spans, log calls and the closing record',
    [
      failed('a', 'server', gone),
      failed('a/b', 'internal', gone),
      failed('b/c', 'client', gone),
      log('b', 'Could not load', 'gone'),
      log('a', 'Giving up', 'gone'),
      closing('a', 500, 'gone'),
    ],
    ['failed gone in a'],
  ],
  [
    'three tries, of which the last is thrown on',
    [
      failed('a', 'server', gone),
      ...[0, 2, 4].map((start) => failed(`a/b${start}`, 'client', { ...gone, start })),
    ],
    ['failed gone in a', 'handled gone in a', 'handled gone in a'],
  ],
  [
    'one log call in a loop',
    [span('a', 'server'), log('a', 'Row 1 failed', 'gone'), log('a', 'Row 2 failed', 'gone')],
    ['handled gone in a', 'handled gone in a'],
  ],
  [
    'lines that differ in their words, of one fault with other values',
    [
      span('a', 'server'),
      log('a', 'No tea', 'item 1 is gone'),
      log('a', 'No jam', 'item 2 is gone'),
    ],
    ['handled item 1 is gone in a', 'handled item 2 is gone in a'],
  ],
  [
    'an exception that is recorded, and at once thrown on',
    [
      failed('a', 'server', {
        events: [5, 6].map((time) => ({ time, attributes: thrown('gone') })),
      }),
    ],
    ['failed gone in a'],
  ],
  [
    'two exceptions on one span',
    [failed('a', 'server', { errors: ['cold', 'gone'] })],
    ['failed gone in a', 'handled cold in a'],
  ],
  [
    'one fault in a request and in the job that it sent',
    [failed('a', 'server', gone), span('a/b', 'producer'), failed('b/c', 'consumer', gone)],
    ['failed gone in a', 'failed gone in c'],
  ],
  [
    'a job that fails after its request succeeded',
    [span('a', 'server'), span('a/b', 'producer'), failed('b/c', 'consumer', gone)],
    ['failed gone in c'],
  ],
  [
    'a job whose second attempt succeeds',
    [
      span('a', 'producer'),
      failed('a/b', 'consumer', { ...gone, ...delivery(0) }),
      span('a/c', 'consumer', delivery(5)),
    ],
    ['handled gone in mail'],
  ],
  [
    "a proxy's 502, and the error behind it",
    [failed('a', 'server'), failed('a/b', 'client'), failed('b/c', 'server', gone)],
    ['failed gone in a, c'],
  ],
  [
    "a client's error that names the status, and the error behind it",
    [
      failed('a', 'server', { errors: ['status code 500'] }),
      failed('a/b', 'client', { attributes: http(500) }),
      failed('b/c', 'server', gone),
    ],
    ['failed gone in a, c', 'failed status code 500 in a'],
  ],
  [
    "a client's error that names the status of a server that sends no telemetry",
    [
      failed('a', 'server', { errors: ['status code 503'] }),
      failed('a/b', 'client', { attributes: http(503) }),
    ],
    ['failed status code 503 in a'],
  ],
  [
    "another service's error, and a fallback",
    [span('a', 'server'), failed('a/b', 'client'), failed('b/c', 'server', gone)],
    ['handled gone in c'],
  ],
  [
    'an error that is logged before a bare 500',
    [
      failed('a', 'server'),
      log('a', 'No luck', 'gone'),
      log('a', 'Slow', 'cold', { level: 'warn', time: 2 }),
    ],
    ['failed gone in a', 'handled cold in a'],
  ],
  [
    'a bare 500, on its span and its record',
    [failed('a', 'server'), closing('a', 500)],
    ['failed a in a'],
  ],
  [
    'a 404 that was thrown, with no span',
    [closing('a', 404, 'no such order', { level: 'warn' })],
    ['handled no such order in responded'],
  ],
  ['an error outside any request', [log(undefined, 'No config')], ['failed No config in ']],
  [
    'a fatal error after a success',
    [span('a', 'server'), log('a', 'Crash', 'gone', { level: 'fatal' })],
    ['failed gone in a'],
  ],
  [
    'spans that are their own ancestors',
    [failed('b/a', 'server', gone), failed('a/b', 'internal', gone)],
    ['failed gone in a'],
  ],
])('reads %s', (_name, items, expected) => {
  expect(
    failuresIn(items).map(
      ({ effect, source, routes }) =>
        `${effect} ${source.message} in ${routes.map(([, route]) => route).join(', ')}`,
    ),
  ).toEqual(expected);
});

it('describes each failure by a report of its own, in any story', () => {
  const id = fc.constantFrom(...'abcde');
  const error = fc.constantFrom(undefined, 'item 1', 'item 2', 'item 3', 'status 500');
  const spans = fc.uniqueArray(
    fc
      .tuple(
        id,
        id,
        fc.constantFrom('server', 'client', 'consumer', 'internal'),
        fc.boolean(),
        error,
      )
      .map(([parent, own, kind, failed, one]) =>
        span(`${parent}/${own}`, kind, { failed, errors: one ? [one] : [], attributes: http(500) }),
      ),
    { selector: ({ spanId }) => spanId },
  );
  const record = fc.oneof(
    fc.tuple(id, id, error).map((parts) => log(...parts)),
    fc.tuple(id, fc.constantFrom(404, 500), error).map((parts) => closing(...parts)),
  );
  fc.assert(
    fc.property(spans, fc.array(record, { maxLength: 30, size: 'max' }), (some, records) => {
      const items = [...some, ...records];
      const sources = failuresIn(items).map(
        ({ source }) => `${items.indexOf(source.item)}/${source.position}`,
      );
      expect(sources).toEqual([...new Set(sources)]);
    }),
    { seed: 1, numRuns: 500 },
  );
});

it('follows an error up through 20,000 spans', () => {
  const chain = Array.from({ length: 20_000 }, (_, n) => span(`s${n}/s${n + 1}`, 'internal'));
  const ends = [failed('s0', 'server', gone), failed('s20000/leaf', 'client', gone)];
  expect(failuresIn([...chain, ...ends])).toMatchObject([{ items: { length: 2 } }]);
});
