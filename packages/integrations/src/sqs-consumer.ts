/** sqs-consumer. A job runs from a message's arrival until it is deleted, or left in the queue. */
import { propagation, ROOT_CONTEXT } from '@opentelemetry/api';
import { activeContext, correlationHeader } from '@org/telemetry-scope';
import { workIn } from '@org/telemetry-work';
import { defineIntegration } from './hook/define.js';
import type { Around, Hooks } from './hook/integration.js';
import { type Incoming, startHandling } from './spans/aws-messages.js';
import { onFailure, untilSettled } from './spans/call.js';

type Exports = { Consumer: { prototype: object } };

/** The consumer catches what these throw, and emits it. */
const STEPS = ['executeHandler', 'executeBatchHandler', 'deleteMessage', 'deleteMessageBatch'];

export const sqsConsumer = defineIntegration({
  name: 'sqs-consumer',
  install(hooks) {
    const onLoad = ({ Consumer }: Exports) => hookConsumer(hooks, Consumer.prototype);
    hooks.onFile('sqs-consumer/dist/cjs/consumer.js', onLoad);
    hooks.loadListed('sqs-consumer', () => 'dist/esm/consumer.js', onLoad);
  },
});

function hookConsumer(hooks: Hooks, prototype: object): void {
  // A consumer that a request has started must not poll in that request's scope for life.
  hooks.patch(prototype, 'poll', () => ({ context: ROOT_CONTEXT }));
  hooks.patch(prototype, 'receiveMessage', askForCarrier);
  for (const name of ['processMessage', 'processMessageBatch']) {
    hooks.patch<{ queueUrl: string }>(prototype, name, ({ queueUrl }, [given]) => {
      const job = startHandling(hooks, 'aws_sqs', queueUrl, [given].flat() as Incoming[]);
      return untilSettled(job.context, job);
    });
  }
  for (const name of STEPS) {
    hooks.patch(prototype, name, noteFailure);
  }
}

/** SQS gives only the attributes that it is asked for. */
function askForCarrier(_consumer: unknown, args: unknown[]): void {
  const input = args[0] as { MessageAttributeNames?: string[] };
  const asked = input.MessageAttributeNames ?? [];
  if (!asked.includes('All') && !asked.includes('.*')) {
    const names = new Set([...asked, ...propagation.fields(), correlationHeader().key]);
    args[0] = { ...input, MessageAttributeNames: [...names] };
  }
}

function noteFailure(): Around {
  const job = workIn(activeContext());
  return onFailure((error) => {
    // It wraps a handler's error in one of its own, which would give every fault the same type.
    const { name, cause } = (error ?? {}) as Error;
    job?.noteError((name === 'StandardError' && cause) || (error ?? String(error)), 'own');
  });
}
