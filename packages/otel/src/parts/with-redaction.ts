/** For a team that keeps its own SDK: our redaction and correlation, in front of its processors. */
import type { Context } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { SpanProcessor } from '@opentelemetry/sdk-trace';
import { noteUpstreamSpan } from '@org/telemetry-http';
import { explainException, guarded, pipeline } from '@org/telemetry-logger';
import { detailsOf, type SafeFields } from '@org/telemetry-redact';
import { activeContext, scopeOf } from '@org/telemetry-scope';
import { HTTP_INSTRUMENTATION } from '../instrumentations/http-instrumentation.js';
import { AddedResource, detectorOf } from '../resource/added-resource.js';
import { safeCopyOf } from '../tracing/exceptions.js';
import type { LiveSpan } from '../tracing/lean-span.js';
import { isRedacted, TeamProcessors } from './redacted-span.js';

/** What we use of the SDK's record, which processors may change. */
interface SdkRecord {
  body?: unknown;
  eventName?: string;
  attributes: Record<string, unknown>;
  resource: Resource;
}

interface RecordProcessor {
  onEmit(record: SdkRecord, context?: Context): void;
}

const NO_LIMITS = { count: Infinity, valueChars: Infinity };
const resources = new WeakMap<Resource, Resource>();
const redactedRecords = new WeakSet<object>();

/** @param hasOurSdk Under our SDK, a processor gets only what has been redacted already. */
export function redactingProcessor<Processor extends object>(
  processor: Processor,
  hasOurSdk: () => boolean,
): Processor {
  const { onEnd, onEmit } = (processor ?? {}) as Partial<SpanProcessor & RecordProcessor>;
  if (typeof (onEnd ?? onEmit) !== 'function') {
    throw new TypeError(
      'withRedaction() takes a span processor or a log record processor; put an exporter in one, such as a BatchSpanProcessor',
    );
  }
  const steps: Record<PropertyKey, unknown> = onEnd
    ? spanSteps(processor as SpanProcessor)
    : recordSteps(processor as RecordProcessor, hasOurSdk);
  return new Proxy(processor, {
    get(target, key) {
      const value = Object.hasOwn(steps, key) ? steps[key] : Reflect.get(target, key);
      return typeof value === 'function' && key !== 'constructor' ? value.bind(target) : value;
    },
  });
}

/** A command line can hold a password. */
function redactedResource({ resource }: { resource: Resource }): Resource {
  let redacted = resources.get(resource);
  if (!redacted) {
    const added = new AddedResource(() => {});
    added.add([detectorOf(resource)]);
    redacted = added.resource;
    resources.set(resource, redacted);
  }
  return redacted;
}

const correlationId = () => scopeOf(activeContext())?.correlationId;

function spanSteps(processor: SpanProcessor) {
  const feed = new TeamProcessors([processor], { resourceOf: redactedResource, limits: NO_LIMITS });
  return {
    onStart(span: LiveSpan, context: Context) {
      if (isRedacted(span)) {
        return processor.onStart(span as never, context);
      }
      detailsOf(span).correlationId ??= correlationId();
      if (span.instrumentationScope.name === HTTP_INSTRUMENTATION) {
        noteUpstreamSpan(span, span.attributes);
      }
      feed.start(span, context);
    },
    onEnding: (span: LiveSpan) =>
      isRedacted(span) ? processor.onEnding?.(span as never) : feed.ending(span),
    onEnd: (span: LiveSpan) =>
      isRedacted(span)
        ? processor.onEnd(span)
        : guarded('a span could not be exported', () => feed.end(span, safeCopyOf(span))),
  };
}

function recordSteps(processor: RecordProcessor, hasOurSdk: () => boolean) {
  return {
    onEmit(record: SdkRecord, context?: Context) {
      if (!hasOurSdk() && !redactedRecords.has(record)) {
        redactRecord(record);
        redactedRecords.add(record);
      }
      processor.onEmit(record, context);
    },
  };
}

function redactRecord(record: SdkRecord): void {
  const walk = pipeline.redactor.walk();
  const id = correlationId();
  record.body = walk.value(record.body);
  record.attributes = { ...(id && { correlation_id: id }), ...walk.fields(record.attributes) };
  explainException(record.attributes as SafeFields);
  record.resource = redactedResource(record);
  if (record.eventName !== undefined) {
    record.eventName = walk.text(String(record.eventName));
  }
}
