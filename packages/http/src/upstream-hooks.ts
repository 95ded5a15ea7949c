/**
 * Leaves the spans of `node:http` and `node:https` to upstream's instrumentation. Our hooks go around
 * its own, so that its span starts in our scope, and the exchange then adopts that span.
 */
import http from 'node:http';
import https from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import { type Attributes, type Span, type TextMapPropagator, trace } from '@opentelemetry/api';
import { activeContext, hookMethod, runInContext } from '@org/telemetry-scope';
import { adoptUpstreamSpan } from './exchange/lifecycle.js';
import { holderOfEmit, observerOf } from './exchange/message-hooks.js';
import { upstream } from './exchange/upstream-span.js';
import { contextOfEvent } from './inbound/servers.js';
import { observingSend, type Send } from './outbound/node-http.js';

/** What upstream puts in place of a query's value. */
const HIDDEN_VALUE = '=REDACTED';

/** Call it once, after upstream's hooks are on. */
export function wrapUpstreamHooks(): void {
  for (const module of [http, https]) {
    hookServer(module.Server.prototype);
    for (const name of ['request', 'get']) {
      hookMethod<Send>(module, name, (original) => {
        const send = observingSend(original);
        return new Proxy(send, {
          apply: (_send, self, args) => inUpstreamCall(() => send.apply(self, args)),
        });
      });
    }
  }
  syncBuiltinESMExports();
}

function hookServer(prototype: object): void {
  hookMethod(prototype, 'emit', () => {
    const inner = holderOfEmit(prototype);
    return function emit(this: unknown, ...args: unknown[]) {
      // After `checkContinue`, which upstream does not see, the request has a span of ours.
      if (args[0] === 'request' && observerOf(args[1])?.exchange.span) {
        return Object.getPrototypeOf(prototype).emit.apply(this, args);
      }
      const pass = () => {
        const context = contextOfEvent(args);
        const run = () => inner.emit.apply(this, args);
        return context ? runInContext(context, run) : run();
      };
      return args[0] === 'request' ? inUpstreamCall(pass, args[1] as http.IncomingMessage) : pass();
    };
  });
}

function inUpstreamCall<Result>(work: () => Result, request?: http.IncomingMessage): Result {
  const outer = upstream.call;
  upstream.call = {
    isInbound: request !== undefined,
    context: activeContext(),
    headers: request?.headers,
  };
  try {
    return work();
  } finally {
    upstream.call = outer;
  }
}

/** Tells of a span that upstream's instrumentation has just started. Returns the one for it to use. */
export function noteUpstreamSpan(span: Span, attributes: Attributes = {}): Span {
  const { call } = upstream;
  if (!call || call.started) {
    return span;
  }
  const query = String(attributes['url.query'] ?? attributes['url.full'] ?? '').replace(
    /^.*?\?/,
    '',
  );
  call.started = { span, query: query.includes(HIDDEN_VALUE) ? query : undefined };
  if (call.exchange) {
    adoptUpstreamSpan(call.exchange, call.started);
  }
  return call.exchange?.span ?? span;
}

/**
 * Upstream's instrumentation would start a request's context afresh, without our scope, and give a
 * call headers against `propagation.hosts` and over the caller's own. We do both steps for it.
 */
export function besideUpstream(inner: TextMapPropagator): TextMapPropagator {
  return {
    fields: () => inner.fields(),
    extract(context, carrier, getter) {
      const { call } = upstream;
      return call?.exchange && !call.started && call.headers === carrier
        ? call.exchange.context
        : inner.extract(context, carrier, getter);
    },
    inject(context, carrier, setter) {
      const { call } = upstream;
      const isUpstreams =
        call?.isInbound === false &&
        !call.exchange &&
        trace.getSpan(context) !== trace.getSpan(call.context);
      if (!isUpstreams) {
        inner.inject(context, carrier, setter);
      }
    },
  };
}
