/** A bounded, secret-free value that JSON and OTLP can both carry. */
export type SafeValue = string | number | boolean | null | SafeValue[] | SafeFields;

export interface SafeFields {
  [key: string]: SafeValue;
}

/** A bounded, secret-free error. It also has the error's own properties, `cause` and `errors`. */
export interface SafeError extends SafeFields {
  type: string;
  message: string;
}

/** Assigns, even when the key is `__proto__`. */
export function setField(fields: SafeFields, key: string, value: SafeValue): void {
  if (key === '__proto__') {
    Object.defineProperty(fields, key, {
      value,
      enumerable: true,
      writable: true,
      configurable: true,
    });
  } else {
    fields[key] = value;
  }
}

export function isSafeFields(value: SafeValue | undefined): value is SafeFields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Like `Object.assign`, which would take a key named `__proto__` for the prototype. */
export function addFields(fields: SafeFields, more: SafeFields): SafeFields {
  if (!Object.hasOwn(more, '__proto__')) {
    return Object.assign(fields, more);
  }
  for (const key of Object.keys(more)) {
    setField(fields, key, more[key] as SafeValue);
  }
  return fields;
}

const { hasOwnProperty: ownTest } = Object.prototype;

/** For a `for…in` loop, which with this test is six times as fast as one over `Object.keys`. */
export const isOwn = (fields: object, key: string): boolean => ownTest.call(fields, key);

/** Avoids the array that `Object.keys` would allocate. */
export function hasFields(fields: object): boolean {
  for (const key in fields) {
    if (isOwn(fields, key)) {
      return true;
    }
  }
  return false;
}

/** A name for a field whose own is reserved: with as many underscores in front as make it new. */
export function spareName(fields: SafeFields, key: string): string {
  let name = `_${key}`;
  while (Object.hasOwn(fields, name)) {
    name = `_${name}`;
  }
  return name;
}
