/**
 * AWS Lambda may freeze the process as soon as it has an invocation's answer. Its runtime gives every
 * answer, whatever form the handler has, through one native module, where we hold it until a flush.
 */
import { consoleCalls } from './console.js';
import type { Hooks, Integration } from './hook/integration.js';

/** @param flush Never rejects. */
export function lambdaRuntime(flush: () => Promise<void>): Integration & { isFound: boolean } {
  return {
    name: 'lambda',
    isFound: false,
    install(hooks) {
      hooks.onFileEnding<object>('/rapid-client.node', (client) => {
        this.isFound = true;
        patchClient(hooks, client, flush);
      });
    },
  };
}

function patchClient(hooks: Hooks, client: object, flush: () => Promise<void>): void {
  // The runtime replaces the console's methods as it starts, before or after this.
  consoleCalls.patchMethods();
  const held: (() => unknown)[] = [];
  function release(): void {
    for (const answer of held.splice(0)) {
      answer();
    }
  }
  for (const name of ['done', 'error']) {
    hooks.patch(client, name, () => ({
      instead(answer) {
        held.push(answer);
        void flush().then(release);
      },
    }));
  }
  // A streamed answer goes another way, but the freeze always waits for this call.
  hooks.patch(client, 'next', () => ({
    async instead(next) {
      consoleCalls.patchMethods();
      await flush();
      release();
      return next();
    },
  }));
  // After a crash the runtime reports the error and exits at once. Our own listener has flushed.
  process.on('exit', release);
}
