import { SpanStatusCode } from '@opentelemetry/api';
import {
  closeUnit,
  emitEvent,
  endsUnseen,
  type Level,
  levelAt,
  milliseconds,
  OFF,
  parseLevel,
  pipeline,
  replay,
  type SdkEvent,
} from '@org/telemetry-logger';
import { addFields, detailsOf, type SafeFields, type Walk } from '@org/telemetry-redact';
import type { Plan } from '../settings.js';
import { addBodyAttributes, attributesOf } from './attributes.js';
import type { Exchange } from './exchange.js';
import { intercept } from './interceptors.js';
import { type Breakdown, isFailure, type Outcome, outcomeOf } from './outcome.js';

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
  const describe = (walk: Walk) => {
    const fields = attributesOf(exchange, walk, stage === 'start');
    return { message: `${subjectOf(exchange, fields)} ${phrase}`, fields };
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
    const responseHeaders = { ...exchange.responseHeaders.all() };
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

  const { plan, settings, span, unit } = exchange;
  const level = levelOf(plan, outcome, failed);
  const isNeeded = failed || outcome.isSpanError || plan.keep || settings.recordDuration;
  if (unit?.story && !isNeeded && endsUnseen(unit, SERVER.category, level, durationMs)) {
    return;
  }
  const walk = pipeline.redactor.walk();
  const attributes = attributesOf(exchange, walk);
  if (exchange.resendCount > 0) {
    attributes['http.request.resend_count'] = exchange.resendCount;
  }
  const errorCopy =
    exchange.thrown?.copy ?? (outcome.error === undefined ? undefined : walk.error(outcome.error));
  if (outcome.isCancelled) {
    if (outcome.isSpanError) {
      attributes['error.type'] = String(exchange.status);
    }
  } else if (outcome.errorType !== undefined) {
    const retryAfter = outcome.retryAfter === undefined ? undefined : [outcome.retryAfter];
    walk.fields({ 'error.type': outcome.errorType, [RETRY_AFTER]: retryAfter }, attributes);
  }

  const wantsBodies = plan.bodies === 'always' || (plan.bodies === 'on-failure' && failed);
  const areBodiesOnSpan =
    wantsBodies &&
    level !== undefined &&
    settings.options.bodiesOnSpan === true &&
    span?.isRecording();
  const spanAttributes = areBodiesOnSpan
    ? addBodyAttributes(exchange, walk, addFields({}, attributes))
    : attributes;

  const { category, eventName } = exchange.isInbound ? SERVER : CLIENT;
  const event: SdkEvent | undefined = level && {
    category,
    eventName,
    level,
    errorCopy,
    describe(recordWalk) {
      // Not by spread: on Node 20, adding to such a copy is slow.
      const fields = addFields({}, spanAttributes);
      recordWalk.adopt(walk.echoes);
      if (wantsBodies && !areBodiesOnSpan) {
        addBodyAttributes(exchange, recordWalk, fields);
        walk.adopt(recordWalk.echoes);
      }
      if (outcome.isCancelled) {
        fields['error.type'] = 'aborted';
      }
      fields.duration_ms = durationMs;
      if (plan.sample < 1 && !failed) {
        fields.sample_rate = plan.sample;
      }
      recordWalk.size += walk.size;
      const retry =
        attributes[RETRY_AFTER] && outcome.retryAfter
          ? `; retry after ${attributes[RETRY_AFTER]}`
          : '';
      return {
        message: `${subjectOf(exchange, attributes)} ${outcome.phrase} ${milliseconds(durationMs)}${retry}`,
        fields,
      };
    },
  };
  if (unit) {
    closeUnit({ unit, failed, durationMs }, event, exchange.context);
  } else if (event) {
    emitEvent(event, exchange.context);
  }

  if (span?.isRecording()) {
    const details = detailsOf(span);
    details.attributes = spanAttributes;
    details.echoes = walk.echoes;
    details.error = outcome.isCancelled ? undefined : errorCopy;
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
  if (!isLogged || chosen === OFF) {
    return undefined;
  }
  return chosen === undefined ? outcome.level : levelAt(chosen);
}

/** The method and the address, as far as redaction has left them in the attributes. */
function subjectOf(exchange: Exchange, attributes: SafeFields): string {
  const method = attributes['http.request.method_original'] ?? attributes['http.request.method'];
  const address = String(attributes[exchange.isInbound ? 'url.path' : 'url.full'] ?? '');
  const query = address.indexOf('?');
  return `${method} ${query < 0 ? address : address.slice(0, query)}`;
}
