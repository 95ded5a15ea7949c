/**
 * AWS Lambda may freeze the process as soon as it has an invocation's answer. Its runtime gives every
 * answer, whatever form the handler has, through one native module, where we hold it until a flush.
 */
import { replaceMethod } from '@org/telemetry-scope';
import { hookConsoleAgain } from './console.js';
import type { Method } from './hook/integration.js';
import { onFileEnding } from './hook/module-hook.js';

const CLIENT_FILE = '/rapid-client.node';

/**
 * @param flush Never rejects.
 * @returns A test for whether the runtime has been found.
 */
export function holdLambdaAnswers(flush: () => Promise<void>): () => boolean {
  let isFound = false;
  onFileEnding(CLIENT_FILE, ({ exports }) => {
    isFound = true;
    hookClient(exports, flush);
  });
  return () => isFound;
}

function hookClient(client: object, flush: () => Promise<void>): void {
  // The runtime replaces the console's methods as it starts, before or after this.
  hookConsoleAgain();
  const held: (() => void)[] = [];
  function release(): void {
    for (const answer of held.splice(0)) {
      answer();
    }
  }
  for (const name of ['done', 'error']) {
    replaceMethod<Method>(client, name, (original) => (...args) => {
      held.push(() => original.apply(client, args));
      void flush().then(release);
    });
  }
  // A streamed answer goes another way, but the freeze always waits for this call.
  replaceMethod<Method>(client, 'next', (original) => async (...args) => {
    hookConsoleAgain();
    await flush();
    release();
    return original.apply(client, args);
  });
  // After a crash the runtime reports the error and exits at once. Our own listener has flushed.
  process.on('exit', release);
}
