/** The trace and the correlation ID in the attributes of SQS and SNS messages, out and in. */
import { report } from '@org/telemetry-logger';
import { type Carrier, correlationHeader, readCarrier, spanContextOf } from '@org/telemetry-scope';
import type { Work } from '@org/telemetry-work';
import type { Hooks } from '../hook/integration.js';
import { headersToAdd, startProcessing } from './messaging.js';

/** The SDK, Lambda and an SNS notification each have their own name for the value. */
interface Attribute {
  DataType?: string;
  StringValue?: string;
  BinaryValue?: Uint8Array;
  stringValue?: string;
  Value?: string;
}

export type Attributes = Record<string, Attribute | undefined>;

export interface Outgoing {
  MessageBody?: string;
  Message?: string;
  Subject?: string;
  MessageAttributes?: Attributes;
}

export interface Incoming {
  MessageId?: string | undefined;
  Body?: string | undefined;
  MessageAttributes?: Attributes | undefined;
}

const MAX_MESSAGE_ATTRIBUTES = 10;
/** Of a message and of a batch: for SNS and older queues, and for newer ones. We cannot tell which applies. */
const MAX_MESSAGE_BYTES = [256 * 1024, 1024 * 1024];
const VALID_NAME = /^(?!aws\.|amazon\.)[\w-]+(?:\.[\w-]+)*$/i;

/** The name at the end of a queue's URL, or of an ARN. */
export const nameIn = (address: unknown): string =>
  /[^/:]*(?=\/?$)/.exec(String(address))?.[0] ?? '';

const bytesOf = (...parts: (string | Uint8Array | undefined)[]) =>
  parts.reduce((sum, part) => sum + (part?.length ? Buffer.byteLength(part) : 0), 0);

const sizeOf = ({ MessageBody, Message, Subject, MessageAttributes }: Outgoing) =>
  Object.entries(MessageAttributes ?? {}).reduce(
    (sum, [name, one]) => sum + bytesOf(name, one?.DataType, one?.StringValue, one?.BinaryValue),
    bytesOf(MessageBody, Message, Subject),
  );

const roomAbove = (bytes: number) => (MAX_MESSAGE_BYTES.find((max) => bytes <= max) ?? 0) - bytes;

/** Copies of the messages of one call, each with as much of `carrier` as it has room for. */
export function withCarrier(messages: readonly Outgoing[], carrier: Carrier): Outgoing[] {
  // These go first, since `tracestate` and `baggage` are of no use without them.
  const essential = ['traceparent', correlationHeader().key];
  const rank = ([name]: [string, string]) => Number(!essential.includes(name));
  let roomInBatch = roomAbove(messages.reduce((sum, message) => sum + sizeOf(message), 0));
  return messages.map((message) => {
    const attributes = { ...message.MessageAttributes };
    const given = new Map(
      Object.entries(attributes).map(([name, one]) => [name.toLowerCase(), one]),
    );
    const added = headersToAdd(
      carrier,
      (name) => given.get(name) && (given.get(name)?.StringValue ?? ''),
    )
      .filter(([name, value]) => value && VALID_NAME.test(name))
      .sort((a, b) => rank(a) - rank(b));
    let room = roomAbove(sizeOf(message));
    for (const [name, value] of added) {
      const bytes = bytesOf(name, 'String', value);
      const hasSlot = name in attributes || Object.keys(attributes).length < MAX_MESSAGE_ATTRIBUTES;
      if (hasSlot && bytes <= Math.min(room, roomInBatch)) {
        attributes[name] = { DataType: 'String', StringValue: value };
        room -= bytes;
        roomInBatch -= bytes;
      } else {
        report(
          `an SQS or SNS message has no room for the attribute "${name}", and is sent without it; it may have ${MAX_MESSAGE_ATTRIBUTES} attributes, and its size is limited`,
          'a message has no room',
        );
      }
    }
    return { ...message, MessageAttributes: attributes };
  });
}

/** Without raw delivery, SNS puts a message into a queue as JSON, with its attributes inside. */
function attributesInNotification(body: string | undefined): Attributes | undefined {
  try {
    return body?.includes('"TopicArn"') ? JSON.parse(body).MessageAttributes : undefined;
  } catch {
    return undefined;
  }
}

function carrierOf({ Body, MessageAttributes }: Incoming): Carrier {
  const attributes = { ...attributesInNotification(Body), ...MessageAttributes };
  return Object.fromEntries(
    Object.entries(attributes).flatMap(([name, one]) => {
      const value = one?.StringValue ?? one?.stringValue ?? one?.Value;
      return typeof value === 'string' ? [[name.toLowerCase(), value]] : [];
    }),
  );
}

/**
 * The job of one call of a handler. A batch from several senders belongs to none of their stories, so
 * it starts its own, with a link to each.
 */
export function startHandling(
  hooks: Hooks,
  system: 'aws_sqs' | 'aws.sns',
  source: unknown,
  messages: readonly Incoming[],
): Work {
  const carriers = messages.map(carrierOf);
  const { key } = correlationHeader();
  const senders = new Set(carriers.map((one) => `${one[key]} ${one.traceparent?.split('-')[1]}`));
  const isBatch = messages.length > 1;
  const job = startProcessing(
    hooks,
    system,
    nameIn(source),
    senders.size === 1 ? carriers[0] : undefined,
    {
      'messaging.message.id': isBatch ? undefined : messages[0]?.MessageId,
      'messaging.batch.message_count': isBatch ? messages.length : undefined,
    },
  );
  for (const carrier of isBatch ? carriers : []) {
    const context = spanContextOf(readCarrier(carrier).context);
    if (context) {
      job.span?.addLink({ context });
    }
  }
  return job;
}
