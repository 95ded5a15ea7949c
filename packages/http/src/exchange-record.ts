import { SpanStatusCode } from '@opentelemetry/api';
import {
  closeUnit,
  emitEvent,
  type Level,
  levelAt,
  milliseconds,
  parseLevel,
  pipeline,
  replay,
  type SdkEvent,
} from '@org/telemetry-logger';
import { detailsOf, type SafeFields, type Walk } from '@org/telemetry-redact';
import type { Exchange } from './exchange.js';
import { addressOf, attributesOf, bodyAttributesOf, put } from './exchange-attributes.js';
import { intercept } from './interceptors.js';
import { type Breakdown, isFailure, type Outcome, outcomeOf } from './outcome.js';
import type { Plan } from './settings.js';

const SERVER = { category: 'Http.Server', eventName: 'http.server.request' };
const CLIENT = { category: 'Http.Client', eventName: 'http.client.request' };
const RETRY_AFTER = 'http.response.header.retry-after';

export function recordStart(exchange: Exchange): void {
  if (exchange.plan.log === 'always') {
    recordProgress(exchange, 'start', 'info', 'started');
  }
}

export function recordHang(exchange: Exchange): void {
  if (exchange.unit && exchange.elapsed() >= (pipeline.replay?.slowMs ?? Infinity)) {
    replay(exchange.unit);
  }
  if (exchange.plan.log !== 'never') {
    recordProgress(
      exchange,
      'hang',
      'warn',
      `is still open after ${milliseconds(exchange.elapsed())}`,
    );
  }
}

function recordProgress(exchange: Exchange, stage: string, level: Level, phrase: string): void {
  const { category, eventName } = exchange.isInbound ? SERVER : CLIENT;
  const describe = (fields: SafeFields, walk: Walk) => {
    const attributes = attributesOf(exchange, walk);
    Object.assign(fields, attributes);
    return `${subjectOf(exchange, attributes, walk)} ${phrase}`;
  };
  emitEvent(
    { category, eventName: `${eventName}.${stage}`, level, describe, standsAlone: true },
    exchange.context,
  );
}

export function recordEnd(
  exchange: Exchange,
  breakdown: Breakdown | undefined,
  durationMs: number,
): void {
  const outcome = outcomeOf(exchange, breakdown);
  const failed = isFailure(exchange, breakdown, exchange.plan);
  if (exchange.settings.options.onResponse && !exchange.plan.skip) {
    const { route, status } = exchange;
    const { errorType, error } = outcome;
    const responseHeaders = { ...exchange.responseHeaders() };
    intercept('onResponse', exchange, {
      route,
      status,
      responseHeaders,
      durationMs,
      errorType,
      error,
      failed,
    });
  }

  const { plan, settings, unit } = exchange;
  const walk = pipeline.redactor.walk();
  const attributes = attributesOf(exchange, walk);
  put(attributes, walk, 'error.type', outcome.errorType);
  put(
    attributes,
    walk,
    RETRY_AFTER,
    outcome.retryAfter === undefined ? undefined : [outcome.retryAfter],
  );

  let bodies: SafeFields | undefined;
  const wantsBodies = plan.bodies === 'always' || (plan.bodies === 'on-failure' && failed);
  const bodiesOnce = () => {
    bodies ??= wantsBodies ? bodyAttributesOf(exchange, walk) : undefined;
    return bodies;
  };

  const level = levelOf(plan, outcome, failed);
  const event: SdkEvent | undefined = level && {
    ...(exchange.isInbound ? SERVER : CLIENT),
    level,
    error: outcome.error,
    describe(fields, recordWalk) {
      Object.assign(fields, attributes, bodiesOnce());
      fields.duration_ms = durationMs;
      if (plan.sample < 1 && !failed) {
        fields.sample_rate = plan.sample;
      }
      recordWalk.size += walk.size;
      const retry =
        attributes[RETRY_AFTER] && outcome.retryAfter
          ? `; retry after ${attributes[RETRY_AFTER]}`
          : '';
      return `${subjectOf(exchange, attributes, recordWalk)} ${outcome.phrase} ${milliseconds(durationMs)}${retry}`;
    },
  };
  if (unit) {
    closeUnit({ unit, failed, durationMs }, event, exchange.context);
  } else if (event) {
    emitEvent(event, exchange.context);
  }

  const { span } = exchange;
  if (span?.isRecording()) {
    const details = detailsOf(span);
    const withBodies = settings.options.bodiesOnSpan === true && event !== undefined;
    details.attributes = withBodies ? { ...attributes, ...bodiesOnce() } : attributes;
    details.error = outcome.error === undefined ? undefined : walk.error(outcome.error);
    if (exchange.route !== undefined) {
      span.updateName(
        `${exchange.knownMethod === '_OTHER' ? 'HTTP' : exchange.method} ${exchange.route}`,
      );
    }
    if (outcome.isSpanError) {
      span.setStatus({ code: SpanStatusCode.ERROR });
      details.statusMessage = details.error?.message;
    }
  }
  settings.recordDuration?.(exchange.isInbound, durationMs, attributes);
}

/** The level of the record, or undefined if there is to be none. */
function levelOf(plan: Plan, outcome: Outcome, failed: boolean): Level | undefined {
  const isLogged =
    !plan.skip &&
    plan.log !== 'never' &&
    (failed || (plan.log === 'always' && (plan.sample >= 1 || Math.random() < plan.sample)));
  const chosen = parseLevel(plan.level);
  if (!isLogged || chosen === parseLevel('off')) {
    return undefined;
  }
  return chosen === undefined ? outcome.level : levelAt(chosen);
}

/** The method and the address, as far as redaction has left them in the attributes. */
function subjectOf(exchange: Exchange, attributes: SafeFields, walk: Walk): string {
  const method = attributes['http.request.method_original'] ?? attributes['http.request.method'];
  const path = attributes['url.path'] ?? '';
  const isIntact = path === exchange.path && attributes['server.address'] === exchange.host;
  return `${method} ${!exchange.isInbound && isIntact ? walk.text(addressOf(exchange)) : path}`;
}
