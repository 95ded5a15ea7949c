/** Passes our records to a team's own log record processors. */

import {
  type LogRecord as ApiRecord,
  type Context,
  type LoggerProvider,
  trace,
} from '@opentelemetry/api';
import { attributesOf, SEVERITIES } from '@org/telemetry-export';
import type { LogRecord, Output } from '@org/telemetry-logger';
import { activeContext } from '@org/telemetry-scope';
import { IN_PART, runDetached } from '../detached.js';

export function recordOutput(providers: readonly LoggerProvider[], onRecord: () => void): Output {
  return {
    name: 'openTelemetry',
    write(record) {
      const context = activeContext();
      if (context.getValue(IN_PART)) {
        return;
      }
      const { category, scope } = record;
      const options = scope?.schemaUrl ? { schemaUrl: scope.schemaUrl } : {};
      onRecord();
      for (const provider of providers) {
        const logger = provider.getLogger(category, scope?.version, options);
        runDetached(() => logger.emit(apiRecordOf(record, context)));
      }
    },
  };
}

function apiRecordOf(record: LogRecord, context: Context): ApiRecord {
  const { traceId, spanId, traceFlags = 0, correlationId, template, eventName } = record;
  const own = {
    ...(correlationId !== undefined && { correlation_id: correlationId }),
    ...(template !== undefined && { 'message_template.text': template }),
  };
  return {
    timestamp: record.time,
    severityNumber: record.severityNumber ?? SEVERITIES[record.level],
    severityText: record.level.toUpperCase(),
    body: record.body ?? record.message,
    // Ours come first, so that a limit on their number leaves them in.
    attributes: { ...own, ...attributesOf(record), ...own },
    ...(eventName !== undefined && { eventName }),
    context:
      traceId && spanId
        ? trace.setSpanContext(context, { traceId, spanId, traceFlags })
        : trace.deleteSpan(context),
  };
}
