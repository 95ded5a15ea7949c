import { scopeSnapshot } from '@org/telemetry-logger';
import { activeContext, scopeOf, spanContextOf } from '@org/telemetry-scope';

/** A line of JSON from the app's logger, with the IDs and scope fields that its `fields` lack. */
export function withIds(line: string, fields: object): string {
  const context = activeContext();
  const scope = scopeOf(context);
  const span = spanContextOf(context);
  const ambient = {
    ...(scope && scopeSnapshot(scope).fields),
    trace_id: span?.traceId,
    span_id: span?.spanId,
    correlation_id: scope?.correlationId,
  };
  const missing = Object.entries(ambient).filter(([key]) => !Object.hasOwn(fields, key));
  const added = JSON.stringify(Object.fromEntries(missing)).slice(1, -1);
  const end = line.lastIndexOf('}');
  return line.slice(0, end) + (added && end > 1 ? ',' : '') + added + line.slice(end);
}
