import type { Attributes } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import {
  detailsOf,
  hasFields,
  maskSql,
  REDACTED,
  type Redactor,
  type SafeError,
  type SafeFields,
  type SqlDialect,
  type Walk,
} from '@org/telemetry-redact';
import type { SafeSpan } from './items.js';
import { exceptionAttributes } from './otlp/encode.js';

/** The current names of the conventions, then the earlier ones. */
const STATEMENT_KEYS = ['db.query.text', 'db.statement'];
const BOUND_VALUE = /^db\.(?:(?:query|operation)\.parameter\.|\w+\.(?:values|parameters)$)/;
const DIALECTS = new Map<unknown, SqlDialect>([
  ['postgresql', 'postgresql'],
  ['cockroachdb', 'postgresql'],
  ['mysql', 'mysql'],
  ['mariadb', 'mysql'],
]);
/** Their commands are searched like any text. */
const NO_SQL = /redis|valkey|memcached|mongodb|elasticsearch|opensearch|dynamodb|couchdb/;

/**
 * Whoever made a span, this is the only form in which it leaves the process.
 *
 * @param ending The error that it has ended with.
 */
export function redactSpan(
  span: ReadableSpan,
  redactor: Redactor,
  ending?: { error: SafeError; fingerprint: string },
): SafeSpan {
  const walk = redactor.walk();
  const details = detailsOf(span);
  walk.adopt(details.echoes);
  const { traceId, spanId, traceFlags, traceState } = span.spanContext();
  const { code, message } = span.status;
  // First, so that a huge attribute cannot use up the room for them.
  const name = walk.text(String(span.name));
  const status = {
    code,
    message: message === undefined ? details.statusMessage : walk.text(message),
  };

  const attributes = hasFields(span.attributes)
    ? ownAttributes(span.attributes, { ...details.attributes }, walk, redactor)
    : (details.attributes ?? {});
  const events: SafeSpan['events'] = span.events.map((event) => ({
    name: walk.longText(String(event.name)),
    time: event.time,
    attributes: walk.fields(event.attributes ?? {}),
    droppedAttributes: event.droppedAttributesCount,
  }));
  if (ending) {
    events.push({
      name: 'exception',
      time: span.endTime,
      attributes: { ...exceptionAttributes(ending.error), 'error.fingerprint': ending.fingerprint },
    });
  }
  const safe: SafeSpan = {
    name,
    kind: span.kind,
    scope: span.instrumentationScope,
    traceId,
    spanId,
    traceFlags,
    traceState: traceState?.serialize(),
    parentSpanId: span.parentSpanContext?.spanId,
    isParentRemote: span.parentSpanContext?.isRemote,
    correlationId: details.correlationId,
    startTime: span.startTime,
    endTime: span.endTime,
    attributes,
    events,
    links: span.links.map(({ context, attributes: own, droppedAttributesCount }) => ({
      traceId: context.traceId,
      spanId: context.spanId,
      traceFlags: context.traceFlags,
      traceState: context.traceState?.serialize(),
      isRemote: context.isRemote,
      attributes: walk.fields(own ?? {}),
      droppedAttributes: droppedAttributesCount,
    })),
    status,
    dropped: {
      attributes: span.droppedAttributesCount,
      events: span.droppedEventsCount,
      links: span.droppedLinksCount,
    },
  };
  return walk.echoes ? settled(safe, walk) : safe;
}

function ownAttributes(
  given: Attributes,
  into: SafeFields,
  walk: Walk,
  { hidesDatabaseValues }: Redactor,
): SafeFields {
  const masked: Attributes = {};
  if (hidesDatabaseValues && STATEMENT_KEYS.some((key) => key in given)) {
    const system = given['db.system.name'] ?? given['db.system'];
    for (const [key, value] of Object.entries(given)) {
      if (BOUND_VALUE.test(key)) {
        masked[key] = REDACTED;
      } else if (
        STATEMENT_KEYS.includes(key) &&
        typeof value === 'string' &&
        !NO_SQL.test(String(system))
      ) {
        masked[key] = maskSql(value, DIALECTS.get(system));
      }
    }
  }
  walk.fields(Object.keys(masked).length > 0 ? { ...given, ...masked } : given, into);

  // What the route shows to be a secret in the path is then hidden wherever the span repeats it.
  const route = given['http.route'];
  const path = given['url.path'] ?? String(given['http.target'] ?? '').replace(/\?.*/s, '');
  if (typeof route === 'string' && typeof path === 'string') {
    walk.url({ origin: '', path, query: undefined }, route, false, 'url.path' in given ? into : {});
  }
  return into;
}

/** Hides in all of the span what was hidden in any one part of it. */
function settled(span: SafeSpan, walk: Walk): SafeSpan {
  span.name = walk.settle(span.name);
  span.status.message = walk.settle(span.status.message);
  for (const part of [span, ...span.events, ...span.links]) {
    part.attributes = walk.settle(part.attributes);
  }
  for (const event of span.events) {
    event.name = walk.settle(event.name);
  }
  return span;
}
