/**
 * Watches `node:http` messages through their prototypes. We add no listener to them: one for
 * `data` would start the stream, one for `response` would stop Node from draining it, and one for
 * `error` would swallow a crash.
 */
import type { EventEmitter } from 'node:events';
import type { Context } from '@opentelemetry/api';
import { report, reportFailure } from '@org/telemetry-logger';
import {
  activeContext,
  bindListeners,
  defineMethod,
  Existing,
  hookMethod,
  runInContext,
} from '@org/telemetry-scope';
import { workIn } from '@org/telemetry-work';
import {
  type ClientRequest,
  IncomingMessage,
  isClientRequest,
  OutgoingMessage,
} from '../node-classes.js';
import { current } from '../settings.js';
import type { Exchange } from './exchange.js';

/** Told what happens to one request or response object. Its methods may throw. */
export interface Observer {
  readonly exchange: Exchange;
  /** Node's response, if this is an inbound HTTP/1 request. */
  readonly response?: object | undefined;
  /** The app or the parser has passed on a chunk. `isLast` for `end()` and `push(null)`. */
  onChunk(message: object, chunk: unknown, encoding: unknown, isLast: boolean): void;
  /** Before the app's listeners hear of an event, if `isObserved` lists it. */
  beforeEvent(message: object, event: string | symbol, argument: unknown): void;
  /** After the app's listeners have heard of `close`. */
  afterClose(message: object): void;
  /** The first line and the headers are fixed, from `given`. Returns the text to send for them. */
  onHead(head: string, given: unknown): string;
}

type Observed = object;
type Listener = (...args: unknown[]) => unknown;
type Method = (this: Observed, ...args: unknown[]) => unknown;
type Methods = Record<'emit' | 'push' | 'write' | 'end' | '_storeHeader' | '_send', Method>;

class Observation extends Existing {
  #observer: Observer | undefined;

  static set(message: object, observer: Observer): void {
    (#observer in message ? message : new Observation(message)).#observer = observer;
  }

  static get(message: unknown): Observer | undefined {
    return typeof message === 'object' && message !== null && #observer in message
      ? message.#observer
      : undefined;
  }
}

export const observe = Observation.set;
export const observerOf = Observation.get;

/** Knows its exchange, and nothing else. A message that the app keeps then keeps no other. */
export class IdleObserver implements Observer {
  constructor(readonly exchange: Exchange) {}
  onChunk(): void {}
  beforeEvent(): void {}
  afterClose(): void {}
  onHead(head: string): string {
    return head;
  }
}

export function reportHookFailure(error: unknown): void {
  reportFailure('an HTTP exchange could not be followed', error);
}

/** @param adopt Starts to observe a client request that is about to send its headers. */
export function hookMessages(adopt: (request: ClientRequest) => void): void {
  for (const { prototype } of [IncomingMessage, OutgoingMessage]) {
    hookEvents(prototype, hookMethod);
    bindListeners(prototype as EventEmitter, contextForListener, runInContext, hookMethod);
  }
  hookChunks(IncomingMessage.prototype, 'push', hookMethod);
  hookChunks(OutgoingMessage.prototype, 'write', hookMethod);
  hookChunks(OutgoingMessage.prototype, 'end', hookMethod);
  hookHeaders(adopt);
}

let nodesOwn: Listener | undefined;

/** The listener that Node adds to each request once it is answered, which needs no context. */
function isNodesOwn(listener: Listener): boolean {
  nodesOwn ??= listener.name === 'clearIncoming' ? listener : undefined;
  return listener === nodesOwn;
}

/** A listener runs where it was added, unless that place has lost its scope or has a wrong one. */
export function contextForListener(message: object, listener?: Listener): Context | undefined {
  const exchange = observerOf(message)?.exchange;
  if (!exchange) {
    // A client request gets its callback in its constructor, before we have seen it.
    return isClientRequest(message) && current.settings ? activeContext() : undefined;
  }
  if (listener && exchange.responseBody.isEnded && isNodesOwn(listener)) {
    return undefined;
  }
  const active = activeContext();
  if (!exchange.isInbound) {
    return active;
  }
  const work = workIn(active);
  return !work || (work.request && work !== exchange.work) ? exchange.context : active;
}

/** Where to look `emit` up at each call: `node:domain` replaces the inherited one when it loads. */
export function holderOfEmit(target: object): { emit(...args: unknown[]): unknown } {
  return Object.hasOwn(target, 'emit')
    ? { emit: (target as Methods).emit }
    : Object.getPrototypeOf(target);
}

export function hookEvents(target: object, replace: typeof hookMethod): void {
  replace(target, 'emit', () => observingEmit(holderOfEmit(target)));
}

function isObserved(event: unknown): boolean {
  switch (event) {
    case 'close':
    case 'finish':
    case 'timeout':
    case 'response':
    case 'upgrade':
    case 'connect':
    case 'error':
      return true;
    default:
      return false;
  }
}

function observingEmit(inherited: { emit(...args: unknown[]): unknown }): Method {
  return function emit(this: Observed, ...args: unknown[]) {
    const observer = isObserved(args[0]) ? observerOf(this) : undefined;
    if (!observer) {
      return inherited.emit.apply(this, args);
    }
    try {
      observer.beforeEvent(this, args[0] as string, args[1]);
    } catch (error) {
      reportHookFailure(error);
    }
    try {
      return inherited.emit.apply(this, args);
    } finally {
      try {
        if (args[0] === 'close') {
          observer.afterClose(this);
        }
      } catch (error) {
        reportHookFailure(error);
      }
    }
  };
}

export function hookChunks(
  target: object,
  name: 'push' | 'write' | 'end',
  replace: typeof hookMethod,
): void {
  replace<Method>(
    target,
    name,
    (original) =>
      function (this: Observed & Partial<OutgoingMessage>, ...args: unknown[]) {
        // `push` can hand the chunk to the app at once, which may then change it.
        if (name === 'push') {
          passOn(this, args, args[0] === null);
          return original.apply(this, args);
        }
        const wasOpen = !(this.writableEnded || this.destroyed);
        bindCallback(this, args);
        // After a write, because it is what fixes the headers and because it may refuse the chunk.
        const result = original.apply(this, args);
        if (wasOpen) {
          passOn(this, args, name === 'end');
        }
        return result;
      },
  );
}

/** The socket calls it, in the context of whichever request has last written there. */
function bindCallback(message: Observed, args: unknown[]): void {
  const callback = args.at(-1);
  const context = typeof callback === 'function' && contextForListener(message);
  if (context) {
    args[args.length - 1] = function (this: unknown, ...given: unknown[]) {
      return runInContext(context, () => callback.apply(this, given));
    };
  }
}

function passOn(message: Observed, args: unknown[], isLast: boolean): void {
  try {
    observerOf(message)?.onChunk(message, args[0], args[1], isLast);
  } catch (error) {
    reportHookFailure(error);
  }
}

/**
 * Every form of headers becomes text in `_storeHeader`. Adding our lines to that leaves the app's
 * objects and their order alone, and does not change how `writeHead` merges headers.
 */
function hookHeaders(adopt: (request: ClientRequest) => void): void {
  if (typeof (OutgoingMessage.prototype as unknown as Methods)._storeHeader !== 'function') {
    report(
      `Node ${process.version} builds HTTP headers in a way that we do not know; no correlation header is added`,
    );
    return;
  }
  hookMethod<Method>(
    OutgoingMessage.prototype,
    '_storeHeader',
    (original) =>
      function (this: Observed, firstLine, headers) {
        if (!observerOf(this) && isClientRequest(this)) {
          adopt(this);
        }
        if (!observerOf(this)) {
          return original.call(this, firstLine, headers);
        }
        // With this header, Node sends the text as soon as it has made it.
        const sendsAtOnce = hasHeader(headers, 'expect');
        if (sendsAtOnce) {
          defineMethod(this, '_send', () => {});
        }
        try {
          original.call(this, firstLine, headers);
        } finally {
          if (sendsAtOnce) {
            Reflect.deleteProperty(this, '_send');
          }
        }
        passHeadOn(this, headers);
        return sendsAtOnce ? void (this as Observed & Methods)._send('') : undefined;
      },
  );
}

function passHeadOn(message: Observed & { _header?: string }, given: unknown): void {
  try {
    message._header &&= observerOf(message)?.onHead(message._header, given);
  } catch (error) {
    reportHookFailure(error);
  }
}

/** Whether the headers given to `_storeHeader` have one named `key`, which is in lower case. */
export function hasHeader(headers: unknown, key: string): boolean {
  if (Array.isArray(headers)) {
    return headers.some((item, index) =>
      Array.isArray(item) ? isNamed(item[0], key) : index % 2 === 0 && isNamed(item, key),
    );
  }
  for (const name in headers as object) {
    if (isNamed(name, key) && Object.hasOwn(headers as object, name)) {
      return true;
    }
  }
  return false;
}

const isNamed = (name: unknown, key: string) =>
  typeof name === 'string' && name.length === key.length && name.toLowerCase() === key;
