import { defineIntegration } from './hook/define.js';
import { type Method, OPTIONAL } from './hook/integration.js';
import { patchClient } from './spans/grpc-client.js';
import { accept, serve } from './spans/grpc-server.js';

type Exports<Name extends string> = Record<Name, { prototype: object }>;

export const grpcJs = defineIntegration({
  name: 'grpc-js',
  upstream: ['grpc'],
  install(hooks) {
    hooks.onFile<Exports<'Server'>>('@grpc/grpc-js/build/src/server.js', ({ Server }) =>
      hooks.patch(Server.prototype, 'register', (_server, args) => {
        const [path, handler] = args;
        args[1] = hooks.wrap(handler as Method, (_self, given) =>
          hooks.makesSpans() ? serve(hooks, path, given) : undefined,
        );
      }),
    );
    // From 1.10 on, so that the app's interceptors are part of the call.
    hooks.onFile<object>(
      '@grpc/grpc-js/build/src/server-interceptors.js',
      (exports) =>
        hooks.patch(exports, 'getServerInterceptingCall', (_self, args) =>
          hooks.makesSpans() ? accept(hooks, args) : undefined,
        ),
      OPTIONAL,
    );
    hooks.onFile<Exports<'Client'>>('@grpc/grpc-js/build/src/client.js', ({ Client }) =>
      patchClient(hooks, Client.prototype),
    );
  },
});
