import { createRedactor } from '@org/telemetry-redact';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { createTemplateCache, MAX_CACHED_TEMPLATES } from './compile.js';
import { parseTemplate } from './parse.js';

const RUNS = { seed: 5, numRuns: 1000 };
const text = fc.string({ unit: fc.constantFrom(...'ab 1{}:,@$"é\n') });
const hole = fc.record({
  name: fc.stringMatching(/^[A-Za-z_0-9][\w.]{0,8}$/),
  operator: fc.constantFrom('', '@', '$'),
  alignment: fc.integer({ min: -20, max: 20 }),
  format: fc.constantFrom(undefined, '0.00', 'HH:mm', '#,##0'),
});
const sourceOf = ({ name, operator, alignment, format }) =>
  `{${operator}${name}${alignment ? `,${alignment}` : ''}${format ? `:${format}` : ''}}`;
const escaped = (literal) => literal.replace(/[{}]/g, '$&$&');

it('reads back any template that is written by the grammar', () => {
  fc.assert(
    fc.property(text, fc.array(fc.tuple(hole, text)), (first, parts) => {
      const template =
        escaped(first) + parts.map(([one, literal]) => sourceOf(one) + escaped(literal)).join('');
      expect(parseTemplate(template)).toEqual({
        literals: [first, ...parts.map(([, literal]) => literal)],
        holes: parts.map(([one]) => ({ ...one, source: sourceOf(one) })),
      });
    }),
    RUNS,
  );
});

it('loses nothing of any text', () => {
  fc.assert(
    fc.property(text, (template) => {
      const { literals, holes } = parseTemplate(template);
      const join = (parts) =>
        parts.reduce((all, literal, index) => all + holes[index - 1].source + literal);
      expect([join(literals), join(literals.map(escaped))]).toContain(template);
    }),
    RUNS,
  );
});

it('parses a template once, and remembers only so many', () => {
  const compile = createTemplateCache(createRedactor());
  const first = compile('{A}');
  expect(compile('{A}')).toBe(first);
  for (let n = 0; n < MAX_CACHED_TEMPLATES; n++) {
    compile(`{A} ${n}`);
  }
  expect(compile('{A}')).not.toBe(first);
});
