import { createRedactor } from '@org/telemetry-redact';
import fc from 'fast-check';
import { pino } from 'pino';
import { expect, it } from 'vitest';
import { LEVELS } from '../levels.js';
import { jsonFormat } from './json.js';
import { LineBuffer } from './line-buffer.js';

it('writes the very line that pino writes', () => {
  const format = jsonFormat();
  const buffer = new LineBuffer();
  const text = fc.string({ unit: 'binary' });
  const key = fc.string({ unit: 'binary', minLength: 1 }).map((name) => `x${name}`);
  const records = fc.record({
    level: fc.constantFrom(...Object.keys(LEVELS)),
    category: text,
    message: text,
    fields: fc
      .dictionary(key, fc.jsonValue({ maxDepth: 2 }))
      .map((fields) => createRedactor().walk().fields(fields)),
    error: fc.option(fc.record({ type: text, message: text }), { nil: undefined }),
  });
  fc.assert(
    fc.property(records, (record) => {
      let line;
      const options = {
        name: record.category,
        level: 'trace',
        timestamp: () => ',"time":7',
        serializers: { err: (error) => error },
      };
      const logger = pino(options, {
        write(written) {
          line = written;
        },
      });
      logger[record.level](
        { trace_id: 'a', span_id: 'b', correlation_id: 'c', ...record.fields, err: record.error },
        record.message,
      );
      // Often enough for the last line to come from a stencil.
      for (let time = 0; time < 9; time++) {
        format({ ...record, time: 7.5, traceId: 'a', spanId: 'b', correlationId: 'c' }, buffer);
      }
      expect(buffer.take().toString()).toBe(line.repeat(9));
    }),
    { seed: 8, numRuns: 300 },
  );
});
