/** amqplib, with promises and with callbacks. The carrier travels in a message's headers. */

import type { Context } from '@opentelemetry/api';
import { writeCarrier } from '@org/telemetry-scope';
import { isThenable, outcomeOfError, type Work } from '@org/telemetry-work';
import { defineIntegration } from './hook/define.js';
import type { Around, Hooks } from './hook/integration.js';
import { untilSettled } from './spans/call.js';
import { apartFromCaller, type Callback, inCaller } from './spans/callbacks.js';
import { headersToAdd, startProcessing, startSending } from './spans/messaging.js';

interface Message {
  fields: { deliveryTag: number; exchange: string; routingKey: string };
  properties: { headers?: object; messageId?: string };
}

/** A message whose job is open. */
interface Delivery {
  job: Work;
  isRunning: boolean;
  isAnswered: boolean;
  failure: Error | undefined;
}

type Exports = Record<'Channel' | 'ConfirmChannel' | 'BaseChannel', { prototype: object }>;

const SYSTEM = 'rabbitmq';

const deliveries = new WeakMap<object, Map<number, Delivery>>();
/** The message that a confirm channel is publishing. Its work ends with the broker's answer. */
const publishing = new WeakMap<object, { sending?: Work }>();

/** For a library on top of amqplib: who has sent a message that it queued, by the message's options. */
export const senders = new WeakMap<object, Context>();
/** For the same: what the app's handler has returned for a message. */
export const handlerResults = new WeakMap<object, unknown>();

export const amqplib = defineIntegration({
  name: 'amqplib',
  upstream: ['amqplib'],
  install(hooks) {
    hooks.onFile<object>('amqplib/lib/connect.js', (exports) =>
      hooks.patch(exports, 'connect', apartFromCaller),
    );
    hooks.onFile<Exports>('amqplib/lib/channel.js', ({ Channel: { prototype } }) => {
      hooks.patch<object>(prototype, 'sendMessage', (channel, args) =>
        hooks.makesSpans() ? send(hooks, channel, args) : undefined,
      );
      hooks.patch<object>(prototype, 'toClosed', (channel) =>
        answer(channel, Infinity, true, 'The channel closed before the message was acknowledged'),
      );
    });
    for (const file of ['channel_model.js', 'callback_model.js']) {
      hooks.onFile<Exports>(`amqplib/lib/${file}`, ({ Channel, ConfirmChannel }) => {
        hookConsumers(hooks, Channel.prototype);
        hooks.patch(ConfirmChannel.prototype, 'publish', untilConfirmed);
        hooks.patch(Channel.prototype, 'publish', inSender);
      });
    }
  },
});

function inSender(_channel: unknown, [, , , options]: unknown[]): Around | undefined {
  const context = senders.get(options as object);
  return context && { context };
}

function untilConfirmed(channel: object, args: unknown[]): Around | undefined {
  const message: { sending?: Work } = {};
  const around = inSender(channel, args);
  publishing.set(channel, message);
  args[4] = inCaller(
    (args[4] as Callback | undefined) || (() => {}),
    (error) => message.sending?.end(outcomeOfError(error)),
    around?.context,
  );
  return around;
}

function send(hooks: Hooks, channel: object, args: unknown[]): Around {
  // Both are amqplib's own objects. Its headers inherit the app's.
  const { exchange, routingKey } = args[0] as Message['fields'];
  const properties = args[1] as Message['properties'];
  const sending = startSending(hooks, SYSTEM, exchange || routingKey, {
    'messaging.rabbitmq.destination.routing_key': routingKey,
    'messaging.message.id': properties.messageId,
  });
  const headers = (properties.headers ?? {}) as Record<string, unknown>;
  const given = new Map<string, unknown>();
  for (const name in headers) {
    given.set(name.toLowerCase(), headers[name]);
  }
  for (const [name, value] of headersToAdd(writeCarrier(sending.context), (key) =>
    given.get(key),
  )) {
    // Not by assignment, which fails where the app's object is frozen.
    Object.defineProperty(headers, name, { value, enumerable: true });
  }
  properties.headers = headers;
  return {
    onThrow: (error) => sending.fail(error),
    onReturn() {
      const message = publishing.get(channel);
      if (message) {
        publishing.delete(channel);
        message.sending = sending;
      } else {
        sending.succeed();
      }
    },
  };
}

function hookConsumers(hooks: Hooks, prototype: object): void {
  hooks.patch<object>(prototype, 'consume', (channel, args) => {
    const [queue, handler, options] = args as [string, Callback, { noAck?: boolean } | undefined];
    if (typeof handler === 'function' && hooks.makesSpans()) {
      // `null` says that the broker has cancelled the consumer.
      args[1] = hooks.wrap(handler, (_self, [message]) =>
        message
          ? deliver(hooks, channel, queue, message as Message, options?.noAck === true)
          : undefined,
      );
    }
  });
  const tagOf = (message: unknown) =>
    (message as Partial<Message> | null)?.fields?.deliveryTag ?? 0;
  const REFUSED = 'The message was rejected';
  hooks.patch<object>(prototype, 'ack', (channel, [message, upTo]) =>
    answer(channel, tagOf(message), upTo),
  );
  hooks.patch<object>(prototype, 'nack', (channel, [message, upTo]) =>
    answer(channel, tagOf(message), upTo, REFUSED),
  );
  hooks.patch<object>(prototype, 'reject', (channel, [message]) =>
    answer(channel, tagOf(message), false, REFUSED),
  );
  hooks.patch<object>(prototype, 'recover', (channel) =>
    answer(channel, Infinity, true, 'The message was put back'),
  );
  hooks.patch<object>(prototype, 'ackAll', (channel) => answer(channel, Infinity, true));
  hooks.patch<object>(prototype, 'nackAll', (channel) => answer(channel, Infinity, true, REFUSED));
}

/** The job ends with its handler's promise. A handler that returns none ends it by its answer. */
function deliver(
  hooks: Hooks,
  channel: object,
  queue: string,
  message: Message,
  needsNoAnswer: boolean,
): Around {
  const { fields, properties } = message;
  const job = startProcessing(hooks, SYSTEM, queue, properties.headers, {
    'messaging.rabbitmq.destination.routing_key': fields.routingKey,
    'messaging.message.id': properties.messageId,
  });
  const { deliveryTag } = fields;
  const delivery: Delivery = {
    job,
    isRunning: true,
    isAnswered: needsNoAnswer,
    failure: undefined,
  };
  const open = deliveries.get(channel) ?? new Map<number, Delivery>();
  deliveries.set(channel, open.set(deliveryTag, delivery));
  const close = (failure: unknown) => {
    open.delete(deliveryTag);
    job.end(outcomeOfError(failure));
  };
  const settled = untilSettled(job.context, {
    succeed: () => close(delivery.failure),
    fail: (error) => close(error ?? String(error)),
  });
  return {
    ...settled,
    onReturn(own) {
      const result = own ?? handlerResults.get(message);
      delivery.isRunning = isThenable(result) || delivery.isAnswered;
      return delivery.isRunning ? settled.onReturn?.(result) : undefined;
    },
  };
}

function answer(channel: object, tag: number, andEarlier: unknown, refusal?: string): void {
  const open = deliveries.get(channel);
  const tags = andEarlier ? [...(open?.keys() ?? [])].filter((one) => one <= tag) : [tag];
  for (const one of tags) {
    const delivery = open?.get(one);
    if (delivery && !delivery.isAnswered) {
      delivery.isAnswered = true;
      delivery.failure = refusal ? new Error(refusal) : undefined;
      if (!delivery.isRunning) {
        open?.delete(one);
        // Later, so that the rest of the callback is still part of the job.
        process.nextTick(() => delivery.job.end(outcomeOfError(delivery.failure)));
      }
    }
  }
}
