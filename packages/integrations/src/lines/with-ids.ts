import { scopeSnapshot } from '@org/telemetry-logger';
import { hasFields } from '@org/telemetry-redact';
import { activeContext, scopeOf, spanContextOf } from '@org/telemetry-scope';

const ID_KEYS = ['trace_id', 'span_id', 'correlation_id'];

/** A line of JSON from the app's logger, with the IDs and scope fields that it lacks. */
export function withIds(line: string, fields: object, moreFields?: object): string {
  const context = activeContext();
  const scope = scopeOf(context);
  const span = spanContextOf(context);
  let added = '';
  if (scope && hasFields(scope.fields())) {
    for (const [key, value] of Object.entries(scopeSnapshot(scope).fields)) {
      if (
        !(
          ID_KEYS.includes(key) ||
          Object.hasOwn(fields, key) ||
          (moreFields && Object.hasOwn(moreFields, key))
        )
      ) {
        added += `,${JSON.stringify(key)}:${JSON.stringify(value)}`;
      }
    }
  }
  // No ID needs escaping.
  if (span && !('trace_id' in fields)) {
    added += `,"trace_id":"${span.traceId}"`;
  }
  if (span && !('span_id' in fields)) {
    added += `,"span_id":"${span.spanId}"`;
  }
  if (scope && !('correlation_id' in fields)) {
    added += `,"correlation_id":"${scope.correlationId}"`;
  }
  const end = line.lastIndexOf('}');
  return line.slice(0, end) + (end > 1 ? added : added.slice(1)) + line.slice(end);
}
