import { errorProperties, errorText, hasFields, isSafeFields } from '@org/telemetry-redact';
import type { Format } from '../outputs/output.js';
import { type Sender, vendorLine } from './vendor-line.js';

const ECS_VERSION = '8.11.0';
/** Field sets, which are mapped as objects. Elasticsearch rejects a line with a plain value in one. */
const FIELD_SETS = new Set(
  `agent client cloud container data_stream destination device dll dns ecs email error event faas
  file group host http labels log network observer orchestrator organization package process
  registry related rule server service source span threat tls trace transaction url user
  user_agent vulnerability`.split(/\s+/),
);

/** The Elastic Common Schema, with the first keys in the order that its logging specification asks. */
export function ecsFormat({ service }: Sender): Format {
  return (record) => {
    const { error } = record;
    const { code, ...properties } = error ? errorProperties(error) : {};
    const keys = {
      '@timestamp': new Date(record.time).toISOString(),
      'log.level': record.level,
      message: record.message,
      'ecs.version': ECS_VERSION,
      'log.logger': record.category,
      'service.name': service,
      'trace.id': record.traceId,
      'span.id': record.spanId,
      'error.type': error?.type,
      'error.message': error?.message,
      'error.stack_trace': error && errorText(error),
      'error.code': code,
      'error.properties': hasFields(properties) ? properties : undefined,
    };
    return vendorLine(record, keys, (key, value) => FIELD_SETS.has(key) && !isSafeFields(value));
  };
}
