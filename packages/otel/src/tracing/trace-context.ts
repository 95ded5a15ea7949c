/**
 * W3C Trace Context, level 2. Upstream's propagator drops the random flag, refuses keys that the
 * standard allows, and keeps parts of a `tracestate` that it says to discard whole.
 */
import {
  type Context,
  createContextKey,
  isSpanContextValid,
  type SpanContext,
  type TextMapPropagator,
  TraceFlags,
  type TraceState,
  trace,
} from '@opentelemetry/api';
import { isTracingSuppressed, parseTraceParent } from '@opentelemetry/core';
import { markAsRandom, RANDOM_FLAG, wireFlagsOf } from '@org/telemetry-scope';

const MAX_MEMBERS = 32;
const KEY = /^[a-z\d][a-z\d_\-*/@]{0,255}$/;
const VALUE = /^[\x20-\x2b\x2d-\x3c\x3e-\x7e]{0,255}[\x21-\x2b\x2d-\x3c\x3e-\x7e]$/;

/** The ID of the trace that came with the random flag. The SDK's unsampled spans inherit no flags. */
const RANDOM_TRACE = createContextKey('@org/telemetry random trace');

type Member = readonly [key: string, value: string];

const isValid = ([key, value]: Member) => KEY.test(key) && VALUE.test(value);

class MemberList implements TraceState {
  constructor(readonly members: readonly Member[]) {}

  get(key: string): string | undefined {
    return this.members.find(([name]) => name === key)?.[1];
  }

  set(key: string, value: string): TraceState {
    const member: Member = [key, value];
    return isValid(member)
      ? new MemberList([member, ...this.unset(key).members].slice(0, MAX_MEMBERS))
      : this;
  }

  unset(key: string): MemberList {
    return new MemberList(this.members.filter(([name]) => name !== key));
  }

  serialize(): string {
    return this.members.map((member) => member.join('=')).join();
  }
}

function parseTraceState(text: string): TraceState | undefined {
  const members = text
    .split(',')
    .map((member) => member.trim())
    .filter(Boolean)
    .map((member): Member => {
      const mark = member.indexOf('=');
      return [member.slice(0, Math.max(mark, 0)), member.slice(mark + 1)];
    });
  if (members.length === 0 || members.length > MAX_MEMBERS || !members.every(isValid)) {
    return undefined;
  }
  // Of two with one key, the first is the newer.
  return new MemberList(
    members.filter(([key], index) => members.findIndex(([name]) => name === key) === index),
  );
}

/** For a span that starts in `context`. A trace that it begins has one of our random IDs. */
export function inheritRandomFlag(span: SpanContext, context: Context): void {
  const parent = trace.getSpanContext(context);
  const inherited = parent?.traceId === span.traceId ? wireFlagsOf(parent) : RANDOM_FLAG;
  if (inherited & RANDOM_FLAG || arrivedFlag(span.traceId, context)) {
    markAsRandom(span);
  }
}

const arrivedFlag = (traceId: string, context: Context) =>
  context.getValue(RANDOM_TRACE) === traceId ? RANDOM_FLAG : 0;

export const traceContextPropagator: TextMapPropagator = {
  fields: () => ['traceparent', 'tracestate'],

  inject(context, carrier, setter) {
    const span = trace.getSpanContext(context);
    if (span && isSpanContextValid(span) && !isTracingSuppressed(context)) {
      const flags =
        (wireFlagsOf(span) & (TraceFlags.SAMPLED | RANDOM_FLAG)) |
        arrivedFlag(span.traceId, context);
      setter.set(carrier, 'traceparent', `00-${span.traceId}-${span.spanId}-0${flags}`);
      const state = span.traceState?.serialize();
      if (state) {
        setter.set(carrier, 'tracestate', state);
      }
    }
  },

  extract(context, carrier, getter) {
    const header = getter.get(carrier, 'traceparent');
    const span = header ? parseTraceParent(String(header)) : undefined;
    if (!span) {
      return context;
    }
    const state = getter.get(carrier, 'tracestate');
    span.isRemote = true;
    span.traceState = state ? parseTraceState(String(state)) : undefined;
    const inner =
      span.traceFlags & RANDOM_FLAG ? context.setValue(RANDOM_TRACE, span.traceId) : context;
    return trace.setSpanContext(inner, span);
  },
};
