/** A text that ends in a sensitive key makes a secret of the next argument: `'password:', value`. */
import { conceal, detach, isError, type Redactor } from '@org/telemetry-redact';
import {
  type Context,
  endOf,
  generatedProbe,
  isHiddenIn,
  plainProbe,
  shapedKeyOf,
} from './secret-holes.js';

export interface TrailingKey {
  hasSeparator: boolean;
  /** False for a key such as `tokens`, whose numbers are counts. */
  hidesNumbers: boolean;
  /** False for a key such as `token`, after which a sentence is a message. */
  hidesWords: boolean;
  /** False for a key such as `code`, which hides only what looks generated. */
  hidesAny: boolean;
  context: Context;
  /** Set for a key such as `cardCode`, under which the value is judged as a field's is. */
  shapedKey: string | undefined;
}

/** The arguments that no hole has taken, with those hidden that `text` names as secrets. */
export function extraArguments(
  template: { trailingKey: TrailingKey | null | undefined },
  text: string,
  values: unknown[],
  redactor: Redactor,
): unknown[] {
  if (values.length === 0) {
    return values;
  }
  if (template.trailingKey === undefined) {
    template.trailingKey = trailingKeyOf(text, redactor);
  }
  return hideKeyedValues(values, template.trailingKey, redactor);
}

function trailingKeyOf(text: string, redactor: Redactor): TrailingKey | null {
  const { words, separator } = endOf(text);
  const shapedKey = shapedKeyOf(text, redactor);
  const context: Context = [detach(`${words}: `), ''];
  const hides = (value: string) => isHiddenIn(context, value, redactor);
  if (words === undefined || !(shapedKey || hides(generatedProbe(0)))) {
    return null;
  }
  return {
    hasSeparator: separator !== undefined,
    hidesNumbers: hides('1234'),
    hidesWords: hides('some three words'),
    hidesAny: hides(plainProbe(0)),
    context,
    shapedKey,
  };
}

/** Hides the first value if the message ends in a key, and any that follows a text such as `pin:`. */
function hideKeyedValues(
  values: unknown[],
  first: TrailingKey | null,
  redactor: Redactor,
): unknown[] {
  return values.map((value, index) => {
    const before = values[index - 1];
    const isLabelled = typeof before === 'string' && /[:=] ?$/.test(before.slice(-2));
    const key = index === 0 ? first : isLabelled ? trailingKeyOf(before, redactor) : null;
    if (key?.shapedKey && (typeof value === 'string' || typeof value === 'number')) {
      return redactor.walk().field(key.shapedKey, value);
    }
    return key && isValueOf(key, value, redactor) ? conceal(value) : value;
  });
}

function isValueOf(key: TrailingKey, value: unknown, redactor: Redactor): boolean {
  if (!key.hidesAny || (!key.hidesWords && typeof value === 'string' && value.includes(' '))) {
    return isHiddenIn(key.context, value, redactor);
  }
  if (typeof value === 'object') {
    // In `'Refreshed token', { userId }` the object is the record's fields.
    return value !== null && !isError(value) && key.hasSeparator;
  }
  return typeof value === 'number'
    ? key.hidesNumbers
    : value !== undefined && typeof value !== 'boolean';
}
