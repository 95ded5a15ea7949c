/** What the servers and the clients of `node:http2` share. Its objects are hooked one by one. */
import type { Http2Session, Http2Stream } from 'node:http2';
import { Socket } from 'node:net';
import { hookMethod, replaceMethod } from '@org/telemetry-scope';
import type { BodyTap } from '../body/tap.js';
import {
  hookChunks,
  hookEvents,
  type Observer,
  observe,
  reportHookFailure,
} from './message-hooks.js';

export type Method = (...args: unknown[]) => unknown;

/**
 * Reports each session from within its constructor, which binds it to its socket and then calls
 * `setNoDelay()`. Node exports no class for it, and loading `node:http2` would slow every start.
 */
export function hookSessions(onSession: (session: Http2Session, socket: Socket) => void): void {
  const seen = new WeakSet<Http2Session>();
  hookMethod<Method>(
    Socket.prototype,
    'setNoDelay',
    (original) =>
      function setNoDelay(this: Socket & { stream?: object }, ...args) {
        try {
          // Node wraps a stream that is no socket.
          const session = args.length === 0 ? sessionOf(this.stream ?? this) : undefined;
          if (session && !seen.has(session)) {
            seen.add(session);
            onSession(session, this);
          }
        } catch (error) {
          reportHookFailure(error);
        }
        return original.apply(this, args);
      },
  );
}

/** Its key differs between Node's versions. */
function sessionOf(socket: object): Http2Session | undefined {
  return Reflect.ownKeys(socket)
    .map((key) => Object.getOwnPropertyDescriptor(socket, key)?.value)
    .find((value) => value?.constructor?.name?.endsWith('Http2Session'));
}

interface StreamListener extends Pick<Observer, 'exchange' | 'beforeEvent' | 'afterClose'> {
  sent: BodyTap;
  received: BodyTap;
  /** The peer has sent its last byte. */
  onReceived?(): void;
}

export function observeStream(stream: Http2Stream, listener: StreamListener): void {
  const { sent, received } = listener;
  observe(stream, {
    ...listener,
    onChunk: (_stream, chunk, encoding) => sent.observe(chunk, encoding),
    onHead: (head) => head,
  });
  hookEvents(stream, replaceMethod);
  hookChunks(stream, 'write', replaceMethod);
  hookChunks(stream, 'end', replaceMethod);
  // Over a stream that is no socket, data can come before the event that announces the request.
  for (const chunk of (stream as { readableBuffer?: Iterable<unknown> }).readableBuffer ?? []) {
    received.observe(chunk);
  }
  received.isEnded = stream.endAfterHeaders;
  replaceMethod<Method>(stream, 'push', (push) => (...args) => {
    try {
      received.observe(args[0], args[1]);
      // Node also ends the stream when it has been reset.
      if (args[0] === null && !stream.closed && !stream.destroyed) {
        received.isEnded = true;
        listener.onReceived?.();
      }
    } catch (error) {
      reportHookFailure(error);
    }
    return push.apply(stream, args);
  });
}

/** A copy of `headers`, an object or a list of names and values, with `key` set to `value`. */
export function withHeader(headers: object, key: string, value: unknown): object {
  const isKey = (name: unknown) => String(name).toLowerCase() === key;
  // `assign` takes along the symbol that names the sensitive ones.
  if (Array.isArray(headers)) {
    const list = Object.assign([], headers) as unknown[];
    const at = list.findIndex((name, index) => index % 2 === 0 && isKey(name));
    list.splice(at < 0 ? list.length : at, 2, key, value);
    return list;
  }
  return { ...headers, [Object.keys(headers).find(isKey) ?? key]: value };
}
