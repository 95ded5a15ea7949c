import {
  errorProperties,
  errorText,
  hasFields,
  isSafeFields,
  spareName,
} from '@org/telemetry-redact';
import type { LogRecord } from '../record.js';
import type { Format } from './format.js';
import { type Sender, vendorLine } from './vendor-line.js';

const ECS_VERSION = '8.11.0';
/** Field sets, which are mapped as objects. Elasticsearch rejects a line with a plain value in one. */
const FIELD_SETS = new Set(
  `agent client cloud container data_stream destination device dll dns ecs email error event faas
  file group host http labels log network observer orchestrator organization package process
  registry related rule server service source span threat tls trace transaction url user
  user_agent vulnerability`.split(/\s+/),
);
/** Elasticsearch's metadata fields, which no document may have. */
const METADATA_FIELD =
  /^_(?:id|index|source|type|routing|version|seq_no|primary_term|ignored|ignored_source|field_names|doc_count|nested_path|data_stream_timestamp|tier|size|tsid|feature)(?:\.|$)/;
/** Keys below a plain value of ECS. */
const BELOW_PLAIN_FIELD =
  /^(?:message|tags|network\.protocol|log\.level|service\.name|error\.message)\./;
/** The conventions' names for what ECS has elsewhere. */
const ECS_NAMES = new Map([
  ['network.protocol.name', 'network.protocol'],
  ['network.protocol.version', 'http.version'],
]);

/** A field that has one of ECS's names already gives way to the one that is renamed to it. */
function ecsName(fields: LogRecord['fields'], key: string): string {
  for (const [name, inEcs] of ECS_NAMES) {
    if (key === name) {
      return inEcs;
    }
    if (key === inEcs && Object.hasOwn(fields, name)) {
      return spareName(fields, key);
    }
  }
  return key;
}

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
    const named = Object.entries(record.fields).map(
      ([key, value]) => [ecsName(record.fields, key), value] as const,
    );
    // Elasticsearch reads `job.name` as a key of the object `job`.
    const isObject = (key: string) =>
      FIELD_SETS.has(key) ||
      named.some(([other]) => other[key.length] === '.' && other.startsWith(key));
    return vendorLine(
      { ...record, fields: Object.fromEntries(named) },
      keys,
      (key, value) =>
        METADATA_FIELD.test(key) ||
        (isSafeFields(value)
          ? BELOW_PLAIN_FIELD.test(`${key}.`)
          : BELOW_PLAIN_FIELD.test(key) || isObject(key)),
    );
  };
}
