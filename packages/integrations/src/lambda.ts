/**
 * AWS Lambda may freeze the process as soon as it has an invocation's answer, or is asked for the next
 * invocation. Its runtime client does both through one native module, whatever form the handler has,
 * or in some modes through `node:http`. In either place we hold the call until a flush.
 */
import { type ClientRequest, OutgoingMessage } from 'node:http';
import { isMainThread } from 'node:worker_threads';
import { consoleCalls } from './console.js';
import type { Around, Hooks, Integration } from './hook/integration.js';
import { type Invocation, MessageJobs } from './spans/lambda-messages.js';

const NEXT_PATH = '/2018-06-01/runtime/invocation/next';
const INIT_ERROR_PATH = '/2018-06-01/runtime/init/error';

/**
 * @param flush Never rejects.
 * @param wantsJobs Whether an invocation with SQS or SNS messages is to be a job.
 */
export function lambdaRuntime(
  flush: () => Promise<void>,
  wantsJobs: () => boolean,
): Integration & { isFound: boolean } {
  return {
    name: 'lambda',
    upstream: ['aws-lambda'],
    isFound: false,
    install(hooks) {
      const answers = new HeldAnswers(flush);
      hooks.onFileEnding<object>('/rapid-client.node', (client) => {
        this.isFound = true;
        patchNativeClient(hooks, client, answers, wantsJobs);
      });
      hooks.patch<ClientRequest>(OutgoingMessage.prototype, 'end', (request) =>
        onEnd(request, answers),
      );
    },
  };
}

class HeldAnswers {
  readonly #held = new Set<() => unknown>();

  constructor(readonly flush: () => Promise<void>) {}

  hold(answer: () => unknown): void {
    this.#held.add(answer);
    void this.flush().then(() => this.#held.delete(answer) && answer());
  }

  releaseAll(): void {
    for (const answer of this.#held) {
      this.#held.delete(answer);
      answer();
    }
  }

  /** A streamed answer is not held, but the freeze always waits for the call for the next invocation. */
  async beforeNext(): Promise<void> {
    consoleCalls.patchMethods();
    // A worker thread serves several invocations at once, and must go on taking them.
    if (isMainThread) {
      await this.flush();
      this.releaseAll();
    }
  }
}

function patchNativeClient(
  hooks: Hooks,
  client: object,
  answers: HeldAnswers,
  wantsJobs: () => boolean,
): void {
  // The runtime replaces the console's methods as it starts, before or after this.
  consoleCalls.patchMethods();
  const jobs = new MessageJobs(hooks);
  for (const name of ['done', 'error'] as const) {
    hooks.patch(client, name, (_client, [, json]) => {
      hooks.guard(() => jobs.end(name, json));
      return { instead: (answer) => answers.hold(answer) };
    });
  }
  const withJob = (invocation: unknown) =>
    hooks.guard(() => wantsJobs() && hooks.makesSpans() && jobs.start(invocation as Invocation)) ||
    invocation;
  hooks.patch(client, 'next', () => ({
    instead: (next) => answers.beforeNext().then(next).then(withJob),
  }));
  // After a crash the runtime reports the error and exits at once. Our own listener has flushed.
  process.on('exit', () => answers.releaseAll());
}

/** Nothing of such a request is sent before its end. */
function onEnd(request: ClientRequest, answers: HeldAnswers): Around | undefined {
  const { path } = request;
  if (path !== NEXT_PATH && path !== INIT_ERROR_PATH) {
    return undefined;
  }
  return {
    instead(end) {
      void (path === NEXT_PATH ? answers.beforeNext() : answers.flush()).then(end);
      return request;
    },
  };
}
