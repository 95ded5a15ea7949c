/** graphql's own executor, which Apollo Server uses. Version 17 has a channel. */
import type { Integration } from './hook/integration.js';
import { aroundExecution, startExecution } from './spans/graphql-operation.js';

export const graphql: Integration = {
  name: 'graphql',
  upstream: ['graphql'],
  install(hooks) {
    hooks.onTraced<object>('graphql:execute', (message) => startExecution(hooks, message));
    hooks.onFile<object>(
      'graphql/execution/execute.js',
      (exports, { version }) => {
        if (version.startsWith('16.')) {
          hooks.patch(exports, 'execute', (_self, [args]) => aroundExecution(hooks, args));
        }
      },
      { inMajor: 16 },
    );
  },
};
