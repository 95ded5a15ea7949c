/** AWS Lambda freezes the process between invocations, and with it all that waits to be sent. */
import { isMainThread } from 'node:worker_threads';
import { type Integrations, lambdaRuntime } from '@org/telemetry-integrations';
import type { Tracker } from '@org/telemetry-work';

export function flushBeforeFreeze(
  integrations: Integrations,
  tracker: Tracker,
  flush: () => Promise<void>,
  flushNow: () => void,
): void {
  const { AWS_LAMBDA_FUNCTION_NAME: name, AWS_LAMBDA_RUNTIME_API: api } = process.env;
  // With this variable, the runtime serves invocations in worker threads.
  const isServing = isMainThread || process.env.AWS_LAMBDA_MAX_CONCURRENCY !== undefined;
  if (!isServing || !(name || api)) {
    return;
  }
  const lambda = lambdaRuntime(flush, () => integrations.active().includes('aws-sdk'));
  integrations.turn([lambda], () => true);
  // Under any other runtime, the end of the last request or job is all that we see of an answer.
  tracker.on('idle', () => {
    if (!lambda.isFound) {
      flushNow();
    }
  });
}
