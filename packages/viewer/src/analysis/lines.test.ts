import { expect, it } from 'vitest';
import { failureIn } from './lines.js';

const thrown = { 'exception.type': 'KeyError', 'exception.message': 'sku' };
const span = (name, more = {}) => ({
  span: { name, failed: true, attributes: {}, events: [], ...more },
});
const record = (level, attributes = {}) => ({ record: { level, message: 'logged', attributes } });

it.each([
  [
    [span('outer'), record('error'), span('inner', { events: [{ attributes: thrown }] })],
    'KeyError: sku',
  ],
  [[span('outer'), record('fatal')], 'logged'],
  [[span('outer'), span('inner')], 'inner'],
  [[span('outer', { failed: false }), record('warn', thrown)], undefined],
])('says why a story failed (%#)', (lines, text) => {
  expect(failureIn(lines)?.text).toBe(text);
});
