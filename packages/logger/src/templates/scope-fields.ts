import { secret } from '@org/telemetry-redact';
import type { Fields } from '@org/telemetry-scope';
import { pipeline } from '../pipeline.js';

/** The fields of `beginScope('Order {OrderId}', id)`. A text with no holes is the field `scope`. */
export function fieldsOfTemplate(text: string, values: unknown[]): Fields {
  const { holes, argumentCount } = pipeline.template(text);
  const entries = holes
    .filter((hole) => hole.argument < values.length)
    .map(({ name, argument, isSecret }) => [
      name,
      isSecret ? secret(values[argument]) : values[argument],
    ]);
  return {
    ...(entries.length > 0 ? Object.fromEntries(entries) : { scope: text }),
    ...(values.length > argumentCount && { args: values.slice(argumentCount) }),
  };
}
