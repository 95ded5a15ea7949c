import { expect, it } from 'vitest';
import { measureModelCall } from './metrics.js';

it('makes labels of only so many names of models, and only of those that were answered', () => {
  const labels = [];
  const record = (_value, attributes) => labels.push(attributes['gen_ai.request.model']);
  const meter = { createHistogram: () => ({ record }) };
  const call = (name, isAnswered) =>
    measureModelCall(meter, 1, { 'gen_ai.request.model': name }, isAnswered);
  call('tiny', true);
  call('tiny', false);
  call('made-up', false);
  call('a'.repeat(257), true);
  expect(labels).toEqual(['tiny', 'tiny', '_OTHER', '_OTHER']);
  for (let n = 0; n < 300; n++) {
    call(`echoed-${n}`, true);
  }
  call('tiny', true);
  expect([new Set(labels).size, labels.at(-1)]).toEqual([201, 'tiny']);
});
