import { ROOT_CONTEXT, SpanStatusCode } from '@opentelemetry/api';
import { TracerProvider } from '@opentelemetry/sdk-trace';
import { configurePipeline } from '@org/telemetry-logger';
import { detailsOf } from '@org/telemetry-redact';
import { readCarrier } from '@org/telemetry-scope';
import { expect, it } from 'vitest';
import { KINDS, Tracker, Work } from './index.js';

const tracer = new TracerProvider().getTracer('test');

function end(kind, parent, ending) {
  const records = [];
  configurePipeline({ outputs: [{ name: 'test', write: (record) => records.push(record) }] });
  const span = tracer.startSpan('work');
  const work = new Work(new Tracker(), { kind, name: 'work', parent, attributes: {}, span });
  work.end({ ending, errorType: 'Type', error: new Error('why') });
  work.succeed();
  const { attributes, error } = detailsOf(span);
  return [
    records.map(({ level }) => level).join(),
    span.status.code === SpanStatusCode.ERROR,
    attributes['error.type'],
    error?.message,
  ];
}

it.each([
  ['refused', ['warn', false, undefined, 'why']],
  ['cancelled', ['warn', false, undefined, undefined]],
  ['aborted', ['warn', true, 'Type', undefined]],
  ['failed', ['error', true, 'Type', 'why']],
  ['interrupted', ['error', true, 'Type', 'why']],
])('judges a request and a job that end as %s alike, once', (ending, expected) => {
  for (const kind of [KINDS.rpcServer, KINDS.job, KINDS.consumer]) {
    expect(end(kind, readCarrier({}), ending)).toEqual(expected);
  }
});

it("makes a refusal an error of the caller's span", () => {
  expect(end(KINDS.rpcClient, ROOT_CONTEXT, 'refused')).toEqual(['warn', true, 'Type', 'why']);
});
