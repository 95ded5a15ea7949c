/** The AWS SDK, version 3. Every client inherits one `send`, and each attempt is an HTTP call under it. */
import { suppressTracing } from '@opentelemetry/core';
import { activeContext, type Fields, withCorrelationId, writeCarrier } from '@org/telemetry-scope';
import { KINDS, type Outcome, typeOfError, type Work } from '@org/telemetry-work';
import { defineIntegration } from './hook/define.js';
import type { Around, Hooks } from './hook/integration.js';
import { nameIn, type Outgoing, withCarrier } from './spans/aws-messages.js';
import { isTraced, startCall, untilAnswered } from './spans/call.js';
import { startSending } from './spans/messaging.js';
import { isAbort } from './spans/rpc.js';

type Client = { config: { serviceId?: string } };

interface Command {
  input?: Fields;
  /** Its third item is the operation's name. Older releases have none. */
  schema?: unknown[];
  /** What a command of DynamoDB's document client stands for. */
  clientCommand?: Command;
}

/** An output, or an error. */
interface Answer {
  $metadata?: { requestId?: string; httpStatusCode?: number };
  MessageId?: string;
  Failed?: { Code?: string; SenderFault?: boolean }[];
  cause?: { name?: string };
}

/** The calls that send messages: where the input names their destination, and lists a batch. */
const SENDS: Record<string, { system: string; to: string; list?: string }> = {
  'SQS.SendMessage': { system: 'aws_sqs', to: 'QueueUrl' },
  'SQS.SendMessageBatch': { system: 'aws_sqs', to: 'QueueUrl', list: 'Entries' },
  'SNS.Publish': { system: 'aws.sns', to: 'TopicArn' },
  'SNS.PublishBatch': { system: 'aws.sns', to: 'TopicArn', list: 'PublishBatchRequestEntries' },
};

export const awsSdk = defineIntegration({
  name: 'aws-sdk',
  upstream: ['aws-sdk'],
  install(hooks) {
    const onLoad = ({ Client }: { Client?: { prototype: object } }) =>
      hooks.patch<Client>(Client?.prototype, 'send', (client, args) =>
        hooks.makesSpans() && args[0] ? onSend(hooks, client, args) : undefined,
      );
    // The class moved from the first package to the second.
    hooks.onFile('@smithy/smithy-client/dist-cjs/index.js', onLoad);
    hooks.onFile('@smithy/core/dist-cjs/submodules/client/index.js', onLoad, { since: '3.24.0' });
  },
});

function onSend(hooks: Hooks, client: Client, args: unknown[]): Around {
  const { schema, constructor: kind } = (args[0] as Command).clientCommand ?? (args[0] as Command);
  const operation = String(schema?.[2] ?? kind.name.replace(/Command$/, ''));
  const begin = (since?: number) =>
    start(hooks, client.config.serviceId ?? 'AWS', operation, args, since);
  const isPoll = operation === 'ReceiveMessage' && !isTraced(activeContext());
  const call = isPoll ? poll(begin) : begin();
  const succeed = (output: unknown) => call.end(outcomeOfOutput(output as Answer));
  const fail = (error: unknown) => call.end(outcomeOfFailure(error));
  const at = args.findIndex((arg) => typeof arg === 'function');
  return untilAnswered(call.context, { succeed, fail }, args, at);
}

/** A consumer polls for life, and each poll would be a trace. Only one that fails gets a span. */
function poll(begin: (since: number) => Work): Pick<Work, 'context' | 'end'> {
  const since = performance.now();
  return {
    context: suppressTracing(activeContext()),
    end(outcome) {
      if (outcome?.error) {
        begin(since).end(outcome);
      }
    },
  };
}

function start(
  hooks: Hooks,
  service: string,
  operation: string,
  args: unknown[],
  since: number | undefined,
): Work {
  const command = args[0] as Command;
  const input = command.input ?? {};
  const name = `${service}.${operation}`;
  const attributes = {
    'rpc.system.name': 'aws-api',
    'rpc.method': `${service}/${operation}`,
    'aws.s3.bucket': input.Bucket,
    'aws.dynamodb.table_names': service === 'DynamoDB' ? tablesIn(input) : undefined,
    'aws.sqs.queue.url': input.QueueUrl,
    'aws.sns.topic.arn': input.TopicArn,
  };
  const send = SENDS[name];
  const messages = send?.list ? input[send.list] : [input];
  // SNS also publishes to phones, and input that is malformed is for the SDK to refuse.
  if (!send || !input[send.to] || !Array.isArray(messages) || !messages.every(Boolean)) {
    const parent = withCorrelationId(activeContext());
    return startCall(hooks, { kind: KINDS.call, name, parent, attributes, since });
  }
  const sending = startSending(hooks, send.system, nameIn(input[send.to]), {
    ...attributes,
    'messaging.batch.message_count': send.list && messages.length,
  });
  hooks.guard(() => {
    const sent = withCarrier(messages as Outgoing[], writeCarrier(sending.context));
    // A copy, since the app may send its command again, for another request.
    args[0] = Object.assign(Object.create(Object.getPrototypeOf(command)), command, {
      input: send.list ? { ...input, [send.list]: sent } : sent[0],
    });
  });
  return sending;
}

function tablesIn({ TableName, RequestItems, TransactItems }: Fields): unknown[] | undefined {
  const actions = Array.isArray(TransactItems)
    ? TransactItems.flatMap((item) => Object.values<Fields>(item ?? {}))
    : [];
  const names = [
    TableName,
    ...Object.keys(RequestItems ?? {}),
    ...actions.map((one) => one?.TableName),
  ].filter(Boolean);
  return names.length > 0 ? [...new Set(names)] : undefined;
}

/** A batch is answered with 200 even if some of its entries were not taken. */
function outcomeOfOutput({ $metadata, MessageId, Failed }: Answer = {}): Outcome {
  const attributes = { 'aws.request_id': $metadata?.requestId, 'messaging.message.id': MessageId };
  const worst = Array.isArray(Failed) && (Failed.find((one) => !one.SenderFault) ?? Failed[0]);
  return worst
    ? {
        ending: worst.SenderFault ? 'refused' : 'failed',
        errorType: worst.Code ?? '_OTHER',
        attributes,
      }
    : { ending: 'ok', attributes };
}

function outcomeOfFailure(error: unknown): Outcome {
  const { $metadata, cause } = (error ?? {}) as Answer;
  const status = $metadata?.httpStatusCode ?? 0;
  const attributes = { 'aws.request_id': $metadata?.requestId };
  // The SDK throws for "not modified" too, which is the answer that a conditional read hopes for.
  if (status === 304) {
    return { ending: 'ok', attributes };
  }
  if (isAbort(error) && cause?.name !== 'TimeoutError') {
    return { ending: 'cancelled', attributes };
  }
  const ending = status >= 300 && status < 500 ? 'refused' : 'failed';
  return { ending, error, errorType: typeOfError(error), attributes };
}
