import { channel } from 'node:diagnostics_channel';
import { type Context, context as globalContext } from '@opentelemetry/api';
import { isTracingSuppressed } from '@opentelemetry/core';
import { activeContext, scopeOf, spanContextOf, withCorrelationId } from '@org/telemetry-scope';
import { Exchange, type ExchangeStart } from '../exchange/exchange.js';
import { begin, finish, startWork } from '../exchange/lifecycle.js';
import type { Breakdown } from '../exchange/outcome.js';
import { upstream } from '../exchange/upstream-span.js';
import type { HeaderSource } from '../headers.js';
import { current } from '../settings.js';
import { expectResend, resendCountOf } from './resends.js';

/** Tells integrations of each outbound POST, before its body is sent. */
export const POST_CHANNEL = '@org/telemetry:http:post';
const posts = channel(POST_CHANNEL);

export interface Post {
  exchange: Exchange;
  caller: Context;
}

/** Starts the exchange of a call. None for exporters' and sinks' own calls. */
export function openCall(describe: () => ExchangeStart): Exchange | undefined {
  const { settings } = current;
  const { call } = upstream;
  const context = call?.isInbound === false ? call.context : activeContext();
  if (!settings || isTracingSuppressed(context)) {
    return undefined;
  }
  // Another SDK marks its exporters' calls in a context of its own.
  if (!settings.tracker.tracer && isTracingSuppressed(globalContext.active())) {
    return undefined;
  }
  const exchange = new Exchange(settings, describe());
  exchange.caller = spanContextOf(context)?.spanId ?? scopeOf(context)?.correlationId ?? '';
  exchange.resendCount = resendCountOf(exchange);
  startWork(exchange, withCorrelationId(context));
  begin(exchange);
  if (exchange.method === 'POST' && !exchange.plan.skip) {
    posts.publish({ exchange, caller: context } satisfies Post);
  }
  return exchange;
}

export function noteAnswer(
  exchange: Exchange,
  status: number | undefined,
  headers: HeaderSource,
): void {
  if (!exchange.isFinished) {
    exchange.setResponse(status, headers);
    expectResend(exchange);
  }
}

export function failCall(exchange: Exchange, breakdown: Breakdown): void {
  if (!exchange.isFinished && exchange.status === undefined && breakdown.type !== 'aborted') {
    expectResend(exchange);
  }
  finish(exchange, breakdown);
}
