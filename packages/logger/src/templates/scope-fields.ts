import { secret } from '@org/telemetry-redact';
import type { Fields } from '@org/telemetry-scope';
import { pipeline } from '../pipeline.js';
import { sensitiveNameOf } from './compile.js';
import { hideKeyedValues, trailingKeyOf } from './trailing-key.js';

/** The fields of `beginScope('Order {OrderId}', id)`. A text with no holes is the field `scope`. */
export function fieldsOfTemplate(text: string, values: unknown[]): Fields {
  const { holes, argumentCount } = pipeline.template(text);
  const entries = holes
    .filter((hole) => hole.argument < values.length)
    .map((hole) => {
      const isSecret =
        hole.isSecret || sensitiveNameOf(hole, values, pipeline.redactor) !== undefined;
      return [hole.name, isSecret ? secret(values[hole.argument]) : values[hole.argument]];
    });
  return {
    ...(entries.length > 0 ? Object.fromEntries(entries) : { scope: text }),
    ...(values.length > argumentCount && {
      args: hideKeyedValues(
        values.slice(argumentCount),
        trailingKeyOf(text, pipeline.redactor),
        pipeline.redactor,
      ),
    }),
  };
}
