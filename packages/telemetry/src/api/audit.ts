import { RequestView, userOf } from '@org/telemetry-http';
import { guarded, isCollector, makeAuditRecord, reasonOf, writeTo } from '@org/telemetry-logger';
import { activeContext, type Fields } from '@org/telemetry-scope';
import { runtime } from '../runtime.js';

/**
 * Records who did what, with the scope's fields, the request's user and the IDs. No level, sampling
 * or full queue drops it.
 *
 * Resolves once the record is synced to the spool, or the collector has taken it. Otherwise it
 * rejects, after five seconds at most, so that the app can refuse the action.
 */
export async function audit(name: string, fields: Fields = {}): Promise<void> {
  if (typeof name !== 'string' || name === '') {
    throw new TypeError("audit() needs a name first, such as 'order.refunded'");
  }
  if (typeof fields !== 'object' || fields === null || Array.isArray(fields)) {
    throw new TypeError('audit() takes an object of fields after the name');
  }
  runtime.ensureSettings();
  const context = activeContext();
  const exchange = RequestView.exchangeIn(context);
  const user = { 'user.id': exchange && userOf(exchange) };
  const { record, outputs } = makeAuditRecord(name, [user, fields], context);
  const local = outputs.filter((output) => !isCollector(output));
  for (const output of local) {
    writeTo(output, record);
  }
  const { session, taps } = runtime;
  const exporter = session?.variables.signals.logs ? session.exporter : undefined;
  try {
    // In a test, the recorder takes the collector's place.
    if (taps.size === 0 && !exporter) {
      throw new Error(
        session
          ? 'records are not exported; see OTEL_LOGS_EXPORTER'
          : 'telemetry is not running; it was never started, is disabled, or has been shut down',
      );
    }
    await exporter?.addAudit(record);
  } catch (error) {
    throw new Error(`audit record "${record.eventName}" is not confirmed: ${reasonOf(error)}`);
  }
  // A file's buffer would go with the process if that were killed now.
  for (const output of local) {
    guarded(`output "${output.name}" failed`, () => output.flush?.(false));
  }
}
