import { conceal } from '@org/telemetry-redact';
import type { Fields } from '@org/telemetry-scope';
import { pipeline } from './pipeline.js';
import { isSecretByText, sensitiveNameOf } from './templates/compile.js';
import { extraArguments } from './templates/trailing-key.js';

/** The fields of `beginScope('Order {OrderId}', id)`. A text with no holes is the field `scope`. */
export function fieldsOfTemplate(text: string, values: unknown[]): Fields {
  const { redactor } = pipeline;
  const template = pipeline.template(text);
  const { holes, argumentCount } = template;
  const entries = holes
    .filter((hole) => hole.argument < values.length)
    .map((hole) => {
      const value = values[hole.argument];
      const isSecret =
        isSecretByText(hole, value, redactor) ||
        sensitiveNameOf(hole, values, redactor) !== undefined;
      return [hole.name, isSecret ? conceal(value) : value];
    });
  return {
    ...(entries.length > 0 ? Object.fromEntries(entries) : { scope: text }),
    ...(values.length > argumentCount && {
      args: extraArguments(template, text, values.slice(argumentCount), redactor),
    }),
  };
}
