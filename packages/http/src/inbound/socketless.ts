/**
 * Requests that no server emits: those of `fastify.inject` and of adapters such as serverless-http.
 * Each gives a made-up socket to a `ServerResponse`, which is how we find it, also in a bundle.
 */
import type { EventEmitter } from 'node:events';
import { Socket } from 'node:net';
import { type Context, createContextKey } from '@opentelemetry/api';
import {
  activeContext,
  bindListeners,
  correlationHeader,
  enterContext,
  hookMethod,
  replaceMethod,
  runInContext,
  scopeOf,
  writeCarrier,
} from '@org/telemetry-scope';
import { typeOfError } from '@org/telemetry-work';
import type { Exchange } from '../exchange/exchange.js';
import { finish } from '../exchange/lifecycle.js';
import {
  contextForListener,
  hookChunks,
  hookEvents,
  observe,
  observerOf,
  reportHookFailure,
} from '../exchange/message-hooks.js';
import { HeaderText } from '../headers.js';
import { IncomingMessage, ServerResponse } from '../node-classes.js';
import { current } from '../settings.js';
import { takeAdaptedRequest, watchAdapters } from './adapted-requests.js';
import { openExchange } from './open-exchange.js';
import { statedRoute } from './stated-route.js';

type Method = (this: ServerResponse, ...args: unknown[]) => unknown;

const INJECTING = createContextKey('@org/telemetry injecting');

/** The context for a call that may dispatch a request at once, which then leaves its caller's alone. */
export function contextForInjection(caller: Context): Context {
  return caller.setValue(INJECTING, true);
}

export function hookSocketless(): void {
  watchAdapters();
  hookMethod<Method>(
    ServerResponse.prototype,
    'assignSocket',
    (original) =>
      function assignSocket(socket) {
        const result = original.call(this, socket);
        // A server may be handed any stream as a connection, and marks it as its own.
        if (!(socket instanceof Socket || (socket as { server?: unknown }).server)) {
          try {
            adopt(this);
          } catch (error) {
            reportHookFailure(error);
          }
        }
        return result;
      },
  );
}

function adopt(response: ServerResponse): void {
  const isAdapted = !response.req?.url;
  const request = isAdapted ? takeAdaptedRequest() : response.req;
  if (!request?.headers || observerOf(request)) {
    return;
  }
  current.settings?.beforeRequest();
  if (!current.settings) {
    return;
  }
  // An adapter calls the app from an async function of its own. Anyone else may be the app itself.
  const caller = activeContext();
  const isApart = isAdapted || caller.getValue(INJECTING) === true;
  const carrier = isApart ? { ...writeCarrier(caller), ...request.headers } : request.headers;
  const exchange = openExchange(request, current.settings, carrier);
  const leave = isApart ? undefined : exchange.work.enter();
  if (isApart) {
    enterContext(exchange.context);
  }
  observeSocketless(exchange, request, response, leave);
}

function observeSocketless(
  exchange: Exchange,
  request: IncomingMessage,
  response: ServerResponse,
  onEnd: (() => void) | undefined,
): void {
  const { requestBody, responseBody } = exchange;
  function end(): void {
    if (exchange.isFinished) {
      return;
    }
    const isSent = response.writableEnded;
    const error = response.errored ?? undefined;
    responseBody.isEnded = isSent;
    requestBody.isUnread =
      !request.readableDidRead && Number(request.headers['content-length']) > 0;
    exchange.route ??= statedRoute(request);
    const type = error ? typeOfError(error) : (exchange.work.thrown?.type ?? 'aborted');
    finish(exchange, isSent ? undefined : { type, error });
    onEnd?.();
  }

  for (const message of [request, response]) {
    observe(message, {
      exchange,
      onChunk(_message, chunk, encoding, isLast) {
        const tap = message === response ? responseBody : requestBody;
        tap.observe(chunk, encoding);
        tap.isEnded ||= isLast;
      },
      beforeEvent(_message, event) {
        // Not every adapter closes its response.
        if (message === response && event === 'finish') {
          process.nextTick(end);
        }
      },
      afterClose: () => message === response && end(),
      onHead(head) {
        exchange.setResponse(response.statusCode, new HeaderText(head));
        return head;
      },
    });
  }
  // An adapter answers with `getHeaders()`, and never sees the text that we otherwise add this to.
  response.setHeader(correlationHeader().name, String(scopeOf(exchange.context)?.correlationId));

  if (!((request as object) instanceof IncomingMessage)) {
    hookEvents(request, replaceMethod);
    hookChunks(request, 'push', replaceMethod);
    bindListeners(request as EventEmitter, contextForListener, runInContext);
  }
  if (response.write !== ServerResponse.prototype.write) {
    // It may keep a chunk for itself, and not pass it on to Node's.
    replaceMethod<Method>(
      response,
      'write',
      (original) =>
        function write(...args) {
          const [before, wasOpen] = [responseBody.size, !this.writableEnded];
          const result = original.apply(this, args);
          if (wasOpen && responseBody.size === before) {
            responseBody.observe(args[0], args[1]);
          }
          return result;
        },
    );
  }
}
