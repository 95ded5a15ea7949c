import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { defineMethod } from '@org/telemetry-scope';
import type { Exchange } from '../exchange/exchange.js';
import { finish } from '../exchange/lifecycle.js';
import { IdleObserver, observe, reportHookFailure } from '../exchange/message-hooks.js';
import { HeaderText } from '../headers.js';

/** The most of the answer that is read for its status and headers. */
const MAX_HANDSHAKE_BYTES = 8_192;

/**
 * An upgrade or a CONNECT. The app answers on the raw socket, so the exchange ends with its first
 * write, and what follows is not HTTP. Nothing is added to it.
 */
export function observeTunnel(exchange: Exchange, request: IncomingMessage, socket: Socket): void {
  observe(request, new IdleObserver(exchange));
  exchange.requestBody.isBodiless = true;
  exchange.responseBody.isBodiless = true;

  const onClose = () => finish(exchange, { type: 'aborted' });
  socket.once('close', onClose);

  function onAnswer(chunk: unknown): void {
    const text =
      typeof chunk === 'string'
        ? chunk
        : chunk instanceof Uint8Array
          ? Buffer.from(chunk.subarray(0, MAX_HANDSHAKE_BYTES)).toString('latin1')
          : '';
    const status = /^HTTP\/\d\.\d (\d{3})/.exec(text)?.[1];
    exchange.status = status === undefined ? undefined : Number(status);
    exchange.responseHeaders = new HeaderText(
      `${text.slice(0, MAX_HANDSHAKE_BYTES).split('\r\n\r\n')[0]}\r\n`,
    );
    socket.off('close', onClose);
    // Later, so that the rest of the handler can still enrich the record.
    process.nextTick(() =>
      finish(exchange, status === undefined ? { type: 'aborted' } : undefined),
    );
  }

  let isAnswered = false;
  for (const name of ['write', 'end'] as const) {
    const original = socket[name] as (...args: unknown[]) => unknown;
    defineMethod(socket, name, (...args: unknown[]) => {
      if (!isAnswered) {
        isAnswered = true;
        try {
          onAnswer(args[0]);
        } catch (error) {
          reportHookFailure(error);
        }
      }
      return original.apply(socket, args);
    });
  }
}
