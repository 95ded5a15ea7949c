/** Takes records of the OpenTelemetry logs API through our levels and redaction. */
import {
  type Context,
  type LoggerProvider,
  type LogRecord,
  SeverityNumber,
} from '@opentelemetry/api';
import {
  categoryNamed,
  emit,
  isWanted,
  LEVELS,
  type Level,
  levelAt,
  renderValue,
} from '@org/telemetry-logger';
import { activeContext, scopeOf } from '@org/telemetry-scope';

/** OpenTelemetry has four severity numbers for each of our levels. */
const levelOf = (severity: number | undefined): Level =>
  levelAt(Math.ceil((severity || SeverityNumber.INFO) / 4) * 10);

function millisecondsOf(time: LogRecord['timestamp']): number | undefined {
  if (Array.isArray(time)) {
    return time[0] * 1000 + time[1] / 1e6;
  }
  const value = Number(time);
  // The API also takes a reading of `performance.now()`.
  return value < performance.timeOrigin / 2 ? performance.timeOrigin + value : value || undefined;
}

export const loggerProvider: LoggerProvider & { isPrinted: boolean } = {
  /** `OTEL_LOGS_EXPORTER` names the console. */
  isPrinted: false,

  getLogger(name, version, options) {
    const scope = { version, schemaUrl: options?.schemaUrl };
    const category = categoryNamed(String(name));
    return {
      enabled: (options?: { context?: Context; severityNumber?: number }) =>
        isWanted(
          category,
          LEVELS[levelOf(options?.severityNumber)],
          scopeOf(options?.context ?? activeContext()),
        ),

      emit({ context, severityNumber, timestamp, eventName, body, attributes, exception }) {
        emit(category, levelOf(severityNumber), context ?? activeContext(), (draft, walk) => {
          const { record } = draft;
          const copy = walk.value(body);
          // This API is for bridges from other loggers, which print their lines themselves.
          draft.isForeign = !loggerProvider.isPrinted;
          record.scope = version || scope.schemaUrl ? scope : undefined;
          record.time = millisecondsOf(timestamp) ?? record.time;
          record.severityNumber = severityNumber || undefined;
          record.eventName = eventName === undefined ? undefined : walk.text(String(eventName));
          record.message = renderValue(copy ?? '');
          record.body = typeof copy === 'string' ? undefined : copy;
          record.error =
            exception === undefined || exception === null ? undefined : walk.error(exception);
          walk.fields(attributes ?? {}, record.fields);
        });
      },
    };
  },
};
