/**
 * amqp-connection-manager stands between the app and amqplib, whose integration does the recording. It
 * sends a message later, in the context of whoever starts its queue, and drops a handler's promise.
 */

import { activeContext } from '@org/telemetry-scope';
import { handlerResults, senders } from './amqplib.js';
import { defineIntegration } from './hook/define.js';
import type { Hooks, Method } from './hook/integration.js';

type Exports = { default: { prototype: object } };

const NAME = 'amqp-connection-manager';

export const amqpConnectionManager = defineIntegration({
  name: NAME,
  install(hooks) {
    const onLoad = (exports: Exports) => hookChannel(hooks, exports.default.prototype);
    hooks.onFile(`${NAME}/dist/cjs/ChannelWrapper.js`, onLoad);
    hooks.loadListed(NAME, () => 'dist/esm/ChannelWrapper.js', onLoad);
  },
});

function hookChannel(hooks: Hooks, prototype: object): void {
  // The options are its own copy, one for each message, which it passes on to amqplib.
  hooks.patch(prototype, '_enqueueMessage', (_channel, [message]) => {
    senders.set((message as { options: object }).options, activeContext());
  });
  hooks.patch(prototype, 'consume', (_channel, args) => {
    args[1] = hooks.wrap(args[1] as Method, (_self, [message]) => ({
      onReturn: (result) => void handlerResults.set(message as object, result),
    }));
  });
}
