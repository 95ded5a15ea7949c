/** Reads JSON of whose shape nothing is sure. A value of the wrong type counts as missing. */

export type Json = { readonly [key: string]: Json } | undefined;

export const textOf = (value: unknown) => (typeof value === 'string' ? value : undefined);
export const numberOf = (value: unknown) =>
  Number.isFinite(value) ? (value as number) : undefined;

/** The APIs often take one item in place of a list of them. */
export const listOf = (value: unknown) =>
  (Array.isArray(value) ? value : value === undefined || value === null ? [] : [value]) as Json[];

/** Undefined if none of them is a number. */
export function sumOf(...values: unknown[]): number | undefined {
  const numbers = values.filter((value) => typeof value === 'number');
  return numbers.length > 0 ? numbers.reduce((sum, one) => sum + one) : undefined;
}

export function parseJson(text: string): Json {
  try {
    return JSON.parse(text) ?? undefined;
  } catch {
    return undefined;
  }
}
