/** A Lambda invocation with SQS or SNS messages is a job, from its event to its answer. */
import type { Outcome, Work } from '@org/telemetry-work';
import { type Hooks, OPTIONAL } from '../hook/integration.js';
import { type Attributes, type Incoming, startHandling } from './aws-messages.js';

/** What the runtime's native client gives. */
export interface Invocation {
  bodyJson: string;
}

interface EventRecord {
  eventSource?: string;
  eventSourceARN?: string;
  messageId?: string;
  body?: string;
  messageAttributes?: Attributes;
  Sns?: Incoming & { TopicArn: string };
}

/** Any other event is not parsed a second time. */
const HAS_MESSAGES = /"[eE]ventSource"\s*:\s*"aws:s[qn]s"/;

/** The native client serves one invocation at a time. */
export class MessageJobs {
  #job: Work | undefined;
  #leave: (() => void) | undefined;

  constructor(readonly hooks: Hooks) {}

  /** Returns what the runtime gets in the invocation's place. */
  start(invocation: Invocation): Invocation {
    const { bodyJson } = invocation;
    const job = HAS_MESSAGES.test(bodyJson) && startFor(this.hooks, JSON.parse(bodyJson)?.Records);
    if (!job) {
      return invocation;
    }
    this.#job = job;
    // We cannot wrap a handler in an ES module. Client 4 calls it inside this store's `run`, and
    // client 3 in the turn in which it reads the event.
    const { awslambda } = globalThis as { awslambda?: { InvokeStore?: object } };
    this.hooks.patch(
      awslambda?.InvokeStore,
      'run',
      () => ({ context: this.#job?.context }),
      OPTIONAL,
    );
    return Object.defineProperty({ ...invocation }, 'bodyJson', {
      get: () => {
        this.#leave ??= job.enter();
        return bodyJson;
      },
    });
  }

  /** @param answer The JSON that the runtime is about to post. */
  end(kind: 'done' | 'error', answer: unknown): void {
    const job = this.#job;
    this.#job = undefined;
    job?.end((kind === 'done' ? outcomeOfResult : outcomeOfError)(String(answer)));
    this.#leave?.();
    this.#leave = undefined;
  }
}

function startFor(hooks: Hooks, records: unknown): Work | undefined {
  const all: EventRecord[] = Array.isArray(records) ? records : [];
  const [first] = all;
  if (first?.Sns) {
    return startHandling(hooks, 'aws.sns', first.Sns.TopicArn, [first.Sns]);
  }
  if (first?.eventSource !== 'aws:sqs') {
    return undefined;
  }
  const messages = all.map((one) => ({
    MessageId: one.messageId,
    Body: one.body,
    MessageAttributes: one.messageAttributes,
  }));
  return startHandling(hooks, 'aws_sqs', first.eventSourceARN, messages);
}

/** A handler that catches its errors lists the messages that are to come again. */
const outcomeOfResult = (json: string): Outcome =>
  /"batchItemFailures":\[\{/.test(json)
    ? { ending: 'failed', errorType: 'batchItemFailures' }
    : { ending: 'ok' };

function outcomeOfError(json: string): Outcome {
  const { errorType, errorMessage, trace, stackTrace = trace } = JSON.parse(json);
  const error = Object.assign(new Error(errorMessage), {
    name: errorType,
    stack: stackTrace?.join('\n'),
  });
  return { ending: 'failed', error };
}
