import { pipeline } from '../pipeline.js';
import type { Template } from './compile.js';
import { hideKeyedValues, trailingKeyOf } from './trailing-key.js';

/** The arguments that no hole has taken, with those hidden that `text` names as secrets. */
export function extraArguments(template: Template, text: string, values: unknown[]): unknown[] {
  if (values.length === 0) {
    return values;
  }
  if (template.trailingKey === undefined) {
    template.trailingKey = trailingKeyOf(text, pipeline.redactor);
  }
  return hideKeyedValues(values, template.trailingKey, pipeline.redactor);
}
