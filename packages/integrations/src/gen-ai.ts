/**
 * Calls to language models, read from the HTTP calls that we record anyway. One reader thus serves
 * every client of an API, imported, required or bundled, and the app's streams are never wrapped.
 */
import { POST_CHANNEL, type Post } from '@org/telemetry-http';
import { defineIntegration } from './hook/define.js';
import { APIS } from './models/apis.js';
import { ModelCall } from './models/model-call.js';
import { Retries } from './models/retries.js';

export const genAi = defineIntegration({
  name: 'gen-ai',
  install(hooks) {
    const retries = new Retries(hooks);
    hooks.onChannel<Post>(POST_CHANNEL, ({ exchange, caller }) => {
      const api = APIS.find(({ path }) => path.test(exchange.path));
      if (api) {
        const call = new ModelCall(hooks.tracker, retries, api, exchange, caller);
        exchange.requestBody.onBytes = (bytes) => hooks.guard(() => call.onRequestBytes(bytes));
        exchange.responseBody.onBytes = (bytes) => hooks.guard(() => call.onResponseBytes(bytes));
        exchange.amendOutcome = (outcome) => hooks.guard(() => call.end(outcome));
      }
    });
  },
});
