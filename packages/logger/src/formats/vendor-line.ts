/** What the formats for log services have in common. */
import { type SafeValue, spareName } from '@org/telemetry-redact';
import type { LogRecord } from '../record.js';

export interface Sender {
  service?: string | undefined;
  googleProject?: string | undefined;
}

/**
 * A line of JSON: the service's own keys, then the record's fields. A field gets an underscore in
 * front if the line has its name already, or if `isMisread` says that the service would act on it.
 */
export function vendorLine(
  { fields, correlationId, eventName }: LogRecord,
  keys: Record<string, unknown>,
  isMisread: (key: string, value: SafeValue) => boolean,
): string {
  const own: Record<string, unknown> = {
    ...keys,
    correlation_id: correlationId,
    event_name: eventName,
  };
  const others = Object.entries(fields).map(([key, value]) => {
    const isTaken = Object.hasOwn(own, key) && own[key] !== undefined;
    let name = isTaken || isMisread(key, value) ? spareName(fields, key) : key;
    while (name !== key && isMisread(name, value)) {
      name = spareName(fields, name);
    }
    return [name, value];
  });
  return `${JSON.stringify({ ...own, ...Object.fromEntries(others) })}\n`;
}
