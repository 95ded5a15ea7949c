/** The records of an exchange: at its start, while it hangs, and at its end. */
import { emitEvent, type Level, levelAt, OFF, parseLevel } from '@org/telemetry-logger';
import type { SafeFields, Walk } from '@org/telemetry-redact';
import {
  KINDS,
  milliseconds,
  type Outcome,
  type RecordOptions,
  type Verdict,
} from '@org/telemetry-work';
import type { Plan } from '../settings.js';
import { addBodyAttributes, attributesOf } from './attributes.js';
import type { Exchange } from './exchange.js';
import { type Breakdown, phraseOf, RETRY_AFTER } from './outcome.js';

export const kindOf = ({ isInbound }: Exchange) =>
  isInbound ? KINDS.httpServer : KINDS.httpClient;

export function recordStart(exchange: Exchange): void {
  if (exchange.settings.options.records === 'separate' && exchange.plan.log === 'always') {
    recordProgress(exchange, 'start', 'info', 'started');
  }
}

export function recordHang(exchange: Exchange): void {
  if (exchange.staysOpen) {
    return;
  }
  const { work } = exchange;
  work.story?.replayIfSlow(work.elapsed());
  if (exchange.plan.log !== 'never') {
    recordProgress(exchange, 'hang', 'warn', `is still open after ${milliseconds(work.elapsed())}`);
  }
}

function recordProgress(exchange: Exchange, stage: string, level: Level, phrase: string): void {
  const { category, eventName } = kindOf(exchange).record;
  const describe = (walk: Walk) => {
    const fields = attributesOf(exchange, walk, stage === 'start');
    return { message: `${subjectOf(exchange, fields)} ${phrase}`, fields };
  };
  emitEvent({ category, eventName: `${eventName}.${stage}`, level, describe }, exchange.context);
}

/** Applies the settings that say which exchanges get a closing record, and what is in it. */
export function closingRecordOf(
  exchange: Exchange,
  breakdown: Breakdown | undefined,
  outcome: Outcome,
  verdict: Verdict,
): RecordOptions {
  const { plan, settings, span } = exchange;
  const level = levelOf(plan, verdict);
  const hasBodies = plan.bodies === 'always' || (plan.bodies === 'on-failure' && verdict.isFailure);
  exchange.hasBodiesOnSpan =
    hasBodies &&
    level !== undefined &&
    settings.options.bodiesOnSpan === true &&
    span?.isRecording() === true;
  return {
    level,
    message(attributes, duration) {
      const retryAfter = outcome.attributes && attributes[RETRY_AFTER];
      const retry = retryAfter ? `; retry after ${retryAfter}` : '';
      return `${subjectOf(exchange, attributes)} ${phraseOf(exchange, breakdown, outcome)} ${duration}${retry}`;
    },
    addFields(fields, walk) {
      if (hasBodies && !exchange.hasBodiesOnSpan) {
        addBodyAttributes(exchange, walk, fields);
      }
      if (breakdown?.type === 'aborted') {
        fields['error.type'] = breakdown.type;
      }
      if (plan.sample < 1 && !verdict.isFailure) {
        fields.sample_rate = plan.sample;
      }
    },
  };
}

/** The level of the record, or undefined if there is to be none. */
function levelOf(plan: Plan, { level, isFailure }: Verdict): Level | undefined {
  const isLogged =
    !plan.skip &&
    plan.log !== 'never' &&
    (isFailure || (plan.log === 'always' && (plan.sample >= 1 || Math.random() < plan.sample)));
  const chosen = parseLevel(plan.level);
  if (!isLogged || chosen === OFF) {
    return undefined;
  }
  return chosen === undefined ? level : levelAt(chosen);
}

/** The method and the address, as far as redaction has left them in the attributes. */
function subjectOf(exchange: Exchange, attributes: SafeFields): string {
  const method = attributes['http.request.method_original'] ?? attributes['http.request.method'];
  const address = String(attributes[exchange.isInbound ? 'url.path' : 'url.full'] ?? '');
  const query = address.indexOf('?');
  return `${method} ${query < 0 ? address : address.slice(0, query)}`;
}
