/**
 * AWS Lambda may freeze the process as soon as it has an invocation's answer, or is asked for the next
 * invocation. Its runtime client does both through one native module, whatever form the handler has,
 * or in some modes through `node:http`. In either place we hold the call until a flush.
 */
import { type ClientRequest, OutgoingMessage } from 'node:http';
import { isMainThread } from 'node:worker_threads';
import { consoleCalls } from './console.js';
import type { Around, Hooks, Integration } from './hook/integration.js';

const NEXT_PATH = '/2018-06-01/runtime/invocation/next';
const INIT_ERROR_PATH = '/2018-06-01/runtime/init/error';

/** @param flush Never rejects. */
export function lambdaRuntime(flush: () => Promise<void>): Integration & { isFound: boolean } {
  return {
    name: 'lambda',
    isFound: false,
    install(hooks) {
      const answers = new HeldAnswers(flush);
      hooks.onFileEnding<object>('/rapid-client.node', (client) => {
        this.isFound = true;
        patchNativeClient(hooks, client, answers);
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

function patchNativeClient(hooks: Hooks, client: object, answers: HeldAnswers): void {
  // The runtime replaces the console's methods as it starts, before or after this.
  consoleCalls.patchMethods();
  for (const name of ['done', 'error']) {
    hooks.patch(client, name, () => ({ instead: (answer) => answers.hold(answer) }));
  }
  hooks.patch(client, 'next', () => ({ instead: (next) => answers.beforeNext().then(next) }));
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
