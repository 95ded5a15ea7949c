import { isSafeFields, type SafeError, type SafeFields, type SafeValue } from './safe-value.js';

/** An error's stack, followed by those of its aggregated errors and its causes. */
export function errorText(error: SafeValue): string {
  if (!isSafeFields(error) || typeof error.message !== 'string') {
    return typeof error === 'string' ? error : JSON.stringify(error);
  }
  const headline = `${error.type}: ${error.message}`;
  // The stack of a subclass that sets no name of its own says only `Error`.
  const stack =
    typeof error.stack === 'string'
      ? error.stack.replace(/^Error(?=:|\n)/, () => String(error.type))
      : '';
  // A stack is fixed when its error is made, and misses a message that was set later.
  const parts = stack !== '' && stack.includes(error.message) ? [stack] : [headline, stack];
  for (const [index, inner] of (Array.isArray(error.errors) ? error.errors : []).entries()) {
    parts.push(`Error ${index + 1}: ${errorText(inner).replaceAll('\n', '\n  ')}`);
  }
  if (error.cause !== undefined) {
    parts.push(`Caused by: ${errorText(error.cause)}`);
  }
  return parts.filter(Boolean).join('\n');
}

/** The properties of an error that `errorText` does not show. */
export function errorProperties(error: SafeError): SafeFields {
  const { type, message, stack, cause, errors, ...properties } = error;
  return properties;
}
