import { describe, expect, it } from 'vitest';
import { findingsOf } from './findings.js';

let spans = 0;
const span = (start, durationMs, more) => ({
  spanId: String(++spans),
  parentSpanId: 'parent',
  service: 'shop',
  name: 'span',
  kind: 'client',
  depth: 1,
  start,
  durationMs,
  failed: false,
  attributes: {},
  ...more,
});
const request = (durationMs) => span(0, durationMs, { kind: 'server', depth: 0 });
const query = (text, start = 0, durationMs = 2, more = {}) =>
  span(start, durationMs, { attributes: { 'db.query.text': text }, ...more });
const call = (start, status, resends = 0) =>
  span(start, 5, {
    failed: status >= 500,
    attributes: {
      'http.request.method': 'GET',
      'url.full': 'http://bank/rates',
      'http.response.status_code': status,
      'http.request.resend_count': resends,
    },
  });
const times = (length, make) => Array.from({ length }, (_, n) => make(n));
const found = (...all) => findingsOf(all.flat()).map(({ kind, count }) => `${kind} ${count}`);

describe('a repeated call', () => {
  it('is the same statement with any values, from the fifth time', () => {
    const lookUp = (n) =>
      query(`SELECT * FROM t WHERE a = 'x${n}' AND b IN (${times(n + 2, String)})`);
    expect(found(request(1_000), times(5, lookUp))).toEqual(['repeated-call 5']);
    expect(found(request(1_000), times(4, lookUp))).toEqual([]);
    expect(
      found(
        request(1_000),
        times(9, (n) => query(`SELECT * FROM t${n}`)),
      ),
    ).toEqual([]);
  });

  it('is counted once where an ORM has a span around its driver', () => {
    const pair = () => [query('SELECT 1'), query('SELECT 1', 0, 2, { depth: 2 })];
    expect(found(request(1_000), times(6, pair).flat())).toEqual(['repeated-call 6']);
  });

  it('is not one query in each of many requests', () => {
    expect(found(times(9, () => [request(1_000), query('SELECT 1')]).flat())).toEqual([]);
  });

  it.each(['running', undefined])('is found without its caller (%s)', (parentSpanId) => {
    const orphan = () => query('SELECT 1', 0, 2, { depth: 0, parentSpanId });
    expect(found(times(6, orphan))).toEqual(['repeated-call 6']);
  });
});

describe('calls in sequence', () => {
  const three = (step) => times(3, (n) => query(`SELECT ${'abc'[n]}`, n * step, 30));

  it('are found when they take most of the time', () => {
    expect(findingsOf([request(100), ...three(30)])).toMatchObject([
      { durationMs: 90, message: '3 calls, one after another, took 90% of the time' },
    ]);
  });

  it('are not those that overlap, take little of it, or come after the end', () => {
    expect(found(request(100), three(10))).toEqual([]);
    expect(found(request(200), three(30))).toEqual([]);
    expect(found(request(40), three(30))).toEqual([]);
  });
});

describe('a retry', () => {
  it('follows a failure or a 429, and is no repeated call', () => {
    const calls = [503, 503, 429, 503, 429].map((status, n) => call(n * 10, status));
    expect(findingsOf([request(1_000), ...calls])).toMatchObject([
      { kind: 'retry', count: 5, message: 'Tried 5 times over 45.0 ms, and failed' },
    ]);
  });

  it('is no redirect, and no call at the same time', () => {
    expect(found(request(1_000), call(0, 307), call(10, 200, 1))).toEqual([]);
    expect(found(request(1_000), call(0, 503), call(1, 503))).toEqual([]);
  });

  it('is also a message that comes again after a failure, but not the next message', () => {
    const attributes = { 'messaging.system': 'rabbitmq' };
    const job = (start, parentSpanId) =>
      span(start, 5, { kind: 'consumer', depth: 0, failed: true, parentSpanId, attributes });
    expect(found(job(0, 'a'), job(10, 'a'))).toEqual(['retry 2']);
    expect(found(job(0, 'a'), job(10, 'b'))).toEqual([]);
  });
});
