/** Tells pino's `%s` messages from message templates, when a text could be either. */
import { isError } from '@org/telemetry-redact';

export const PRINTF = /%[sdifjoO%]/g;
/** Not the sign in `{Share}%done`, `'%foo'` or `/a%d0`. */
const clearSpecifiers = () => /%%|(?<![}\d])%(?:[dif]m?s|[sdifjoO])(?![\p{L}\d])/gu;

export interface Specifiers {
  count: number;
  /** None of them can be read as a percent sign, and no hole is there for a secret. */
  areClear: boolean;
}

export function specifiersOf(text: string, hasSecretHole: () => boolean): Specifiers | undefined {
  if (text.search(PRINTF) < 0) {
    return undefined;
  }
  const countOf = (pattern: RegExp) => text.match(pattern)?.filter((one) => one !== '%%').length;
  const count = countOf(PRINTF) ?? 0;
  return { count, areClear: count > 0 && count === countOf(clearSpecifiers()) && !hasSecretHole() };
}

/** @param holeArguments How many arguments the text takes as a template. */
export function isPrintf(
  { count, areClear }: Specifiers,
  holeArguments: number,
  values: unknown[],
): boolean {
  const given = values.length;
  if (given === 0 || holeArguments === 0) {
    return given > 0;
  }
  const hasSpareError = count === given - 1 && holeArguments !== given && isError(values[count]);
  return areClear && (count === given || hasSpareError);
}
