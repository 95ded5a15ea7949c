/** A second pass over a finished copy, for secrets that became known after it was made. */
import { isSafeFields, type SafeFields, type SafeValue, setField } from './safe-value.js';

/** Gives the same text, or one with more hidden. */
type HideValues = (text: string) => string;

/** A number this long can be a code or a PIN that is hidden elsewhere. */
const MIN_SECRET_NUMBER = 100_000;

/** `value` itself if nothing in it changes. Records share their parts, so none is changed in place. */
export function sweep(value: SafeValue, hide: HideValues): SafeValue {
  if (typeof value === 'string') {
    return hide(value);
  }
  if (typeof value === 'number') {
    const shown =
      value >= MIN_SECRET_NUMBER && Number.isInteger(value) ? hide(String(value)) : undefined;
    return shown === undefined || shown === String(value) ? value : shown;
  }
  if (Array.isArray(value)) {
    const items = value.map((item) => sweep(item, hide));
    return items.every((item, index) => item === value[index]) ? value : items;
  }
  return isSafeFields(value) ? sweepFields(value, hide) : value;
}

export function sweepFields(fields: SafeFields, hide: HideValues): SafeFields {
  const keys = Object.keys(fields);
  let copy: SafeFields | undefined;
  for (let index = 0; index < keys.length; index++) {
    const key = keys[index] as string;
    const shownKey = hide(key);
    const shown = sweep(fields[key] as SafeValue, hide);
    if (!copy && (shown !== fields[key] || shownKey !== key)) {
      copy = Object.fromEntries(Object.entries(fields).slice(0, index));
    }
    if (copy) {
      setField(copy, Object.hasOwn(copy, shownKey) ? `${shownKey}#${index + 1}` : shownKey, shown);
    }
  }
  return copy ?? fields;
}
