/**
 * Yoga has an executor of its own, and keeps its methods on each instance. We meet an instance when it
 * is asked for its endpoint, which happens early in every request.
 */
import { defineIntegration } from './hook/define.js';
import { type Hooks, OPTIONAL } from './hook/integration.js';
import { aroundCheck, aroundExecution, noteUnmasked } from './spans/graphql-operation.js';

interface Server {
  maskedErrorsOpts?: object;
  logger?: object;
}

type Exports = { YogaServer: { prototype: object } };

export const graphqlYoga = defineIntegration({
  name: 'graphql-yoga',
  install(hooks) {
    let isRequired = false;
    hooks.onFile<Exports>('graphql-yoga/cjs/server.js', (exports) => {
      isRequired = true;
      hookServer(hooks, exports);
    });
    hooks.onFirstRequest(() =>
      hooks.loadListed<Exports>(
        'graphql-yoga',
        () => (isRequired ? undefined : 'esm/server.js'),
        (exports) => hookServer(hooks, exports),
      ),
    );
  },
});

function hookServer(hooks: Hooks, { YogaServer: { prototype } }: Exports): void {
  const onError = (_self: unknown, [error]: unknown[]) => noteUnmasked(error);
  function onInstance(server: Server): void {
    // Version 5 shows an error that it masks only to its logger.
    hooks.patch(server.maskedErrorsOpts, 'maskError', onError, OPTIONAL);
    hooks.patch(server.logger, 'error', onError, OPTIONAL);
    hooks.patch(server, 'getEnveloped', () => ({
      onReturn(enveloped) {
        for (const name of ['parse', 'validate']) {
          hooks.patch(enveloped as object, name, aroundCheck);
        }
        for (const name of ['execute', 'subscribe']) {
          hooks.patch(enveloped as object, name, (_self, [args]) => aroundExecution(hooks, args));
        }
      },
    }));
  }
  hooks.patch(prototype, 'graphqlEndpoint', onInstance, { on: 'get' });
}
