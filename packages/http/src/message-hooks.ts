/**
 * Watches `node:http` messages through their prototypes. We add no listener to them: one for
 * `data` would start the stream, one for `response` would stop Node from draining it, and one for
 * `error` would swallow a crash.
 */
import type { EventEmitter } from 'node:events';
import { ClientRequest, IncomingMessage, OutgoingMessage } from 'node:http';
import type { Context } from '@opentelemetry/api';
import { report, reportFailure } from '@org/telemetry-logger';
import { activeContext, bindListeners, runInContext, scopeOf } from '@org/telemetry-scope';
import type { Exchange } from './exchange.js';
import { current } from './settings.js';

const OBSERVER = Symbol('@org/telemetry observer');

/** Told what happens to one request or response object. Its methods may throw. */
export interface Observer {
  readonly exchange: Exchange;
  /** The app or the parser has passed on a chunk. `isLast` for `end()` and `push(null)`. */
  onChunk(message: object, chunk: unknown, encoding: unknown, isLast: boolean): void;
  /** Before the app's listeners hear of an event. */
  beforeEvent(message: object, event: string | symbol, argument: unknown): void;
  /** After the app's listeners have heard of `close`. */
  afterClose(message: object): void;
  /** Header lines to send besides `headers`. */
  extraHeaders(headers: unknown): string;
}

type Observed = { [OBSERVER]?: Observer };
type Method = (this: Observed, ...args: unknown[]) => unknown;
type Methods = Record<'emit' | 'push' | 'write' | 'end' | '_storeHeader', Method>;

export function observe(message: object, observer: Observer): void {
  (message as Observed)[OBSERVER] = observer;
}

export function observerOf(message: unknown): Observer | undefined {
  return (message as Observed | undefined)?.[OBSERVER];
}

export function define(target: object, name: string, value: unknown): void {
  Object.defineProperty(target, name, { value, writable: true, configurable: true });
}

export function failed(error: unknown): void {
  reportFailure('an HTTP exchange could not be followed', error);
}

/** @param adopt Starts to observe a client request that is about to send its headers. */
export function hookMessages(adopt: (request: ClientRequest) => void): void {
  for (const { prototype } of [IncomingMessage, OutgoingMessage]) {
    hookEvents(prototype);
    bindListeners(prototype as EventEmitter, contextForListener, runInContext);
  }
  hookChunks(IncomingMessage.prototype, 'push');
  hookChunks(OutgoingMessage.prototype, 'write');
  hookChunks(OutgoingMessage.prototype, 'end');
  hookHeaders(adopt);
}

/** A listener runs where it was added, unless that place has lost its scope or has a wrong one. */
export function contextForListener(message: object): Context | undefined {
  const exchange = observerOf(message)?.exchange;
  if (!exchange) {
    // A client request gets its callback in its constructor, before we have seen it.
    return message instanceof ClientRequest && current.settings ? activeContext() : undefined;
  }
  const active = activeContext();
  if (!exchange.isInbound) {
    return active;
  }
  const unit = scopeOf(active)?.unit;
  return !unit || (unit.request && unit !== exchange.unit) ? exchange.context : active;
}

/** Where to look `emit` up at each call: `node:domain` replaces the inherited one when it loads. */
export function holderOfEmit(target: object): { emit(...args: unknown[]): unknown } {
  return Object.hasOwn(target, 'emit')
    ? { emit: (target as Methods).emit }
    : Object.getPrototypeOf(target);
}

export function hookEvents(target: object): void {
  const inherited = holderOfEmit(target);
  define(target, 'emit', function emit(this: Observed, ...args: unknown[]) {
    const observer = this[OBSERVER];
    if (!observer) {
      return inherited.emit.apply(this, args);
    }
    try {
      observer.beforeEvent(this, args[0] as string, args[1]);
    } catch (error) {
      failed(error);
    }
    try {
      return inherited.emit.apply(this, args);
    } finally {
      try {
        if (args[0] === 'close') {
          observer.afterClose(this);
        }
      } catch (error) {
        failed(error);
      }
    }
  });
}

export function hookChunks(target: object, name: 'push' | 'write' | 'end'): void {
  const original = (target as Methods)[name];
  define(target, name, function (this: Observed & Partial<OutgoingMessage>, ...args: unknown[]) {
    // `push` can hand the chunk to the app at once, which may then change it.
    if (name === 'push') {
      passOn(this, args, args[0] === null);
      return original.apply(this, args);
    }
    const wasOpen = !(this.writableEnded || this.destroyed);
    // After a write, because it is what fixes the headers and because it may refuse the chunk.
    const result = original.apply(this, args);
    if (wasOpen) {
      passOn(this, args, name === 'end');
    }
    return result;
  });
}

function passOn(message: Observed, args: unknown[], isLast: boolean): void {
  try {
    message[OBSERVER]?.onChunk(message, args[0], args[1], isLast);
  } catch (error) {
    failed(error);
  }
}

/**
 * Every form of headers ends up in `_storeHeader`. Adding our lines there leaves the app's objects
 * alone, sees all that it has set by then, and does not change how `writeHead` merges headers.
 */
function hookHeaders(adopt: (request: ClientRequest) => void): void {
  const original = (OutgoingMessage.prototype as unknown as Methods)._storeHeader;
  if (typeof original !== 'function') {
    report(
      `Node ${process.version} builds HTTP headers in a way that we do not know; no correlation header is added`,
    );
    return;
  }
  define(
    OutgoingMessage.prototype,
    '_storeHeader',
    function (this: Observed, firstLine: string, headers: unknown) {
      let extra = '';
      try {
        if (!this[OBSERVER] && this instanceof ClientRequest) {
          adopt(this);
        }
        extra = this[OBSERVER]?.extraHeaders(headers) ?? '';
      } catch (error) {
        failed(error);
      }
      return original.call(this, firstLine + extra, headers);
    },
  );
}

/** Whether the headers given to `_storeHeader` have one named `key`, which is in lower case. */
export function hasHeader(headers: unknown, key: string): boolean {
  const isKey = (name: unknown) =>
    typeof name === 'string' && name.length === key.length && name.toLowerCase() === key;
  if (!Array.isArray(headers)) {
    return Object.keys(headers ?? {}).some(isKey);
  }
  return headers.some((item, index) =>
    Array.isArray(item) ? isKey(item[0]) : index % 2 === 0 && isKey(item),
  );
}

/** The header text of a message, once it is fixed. */
export function sentHeaderText(message: OutgoingMessage): string | null {
  return (message as { _header?: string | null })._header ?? null;
}
