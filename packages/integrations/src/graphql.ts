/** graphql's own executor, which Apollo Server and Mercurius use. Version 17 has a channel. */
import { defineIntegration } from './hook/define.js';
import { type Hooks, OPTIONAL } from './hook/integration.js';
import { aroundCheck, aroundExecution, startExecution } from './spans/graphql-operation.js';

const CHECKS = {
  'graphql/language/parser.js': 'parse',
  'graphql/validation/validate.js': 'validate',
};

export const graphql = defineIntegration({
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
    hooks.onFile<object>('graphql-jit/dist/index.js', (exports, copy) =>
      copy.replaceExports(hookCompiler(hooks, exports)),
    );
    for (const [file, name] of Object.entries(CHECKS)) {
      hooks.onTraced(`graphql:${name}`, () => {
        const around = aroundCheck();
        return {
          end: (error, result) => (error ? around?.onThrow?.(error) : around?.onReturn?.(result)),
        };
      });
      hooks.onFile<object>(
        file,
        (exports, { version }) =>
          version.startsWith('16.') && hooks.patch(exports, name, aroundCheck),
        { inMajor: 16 },
      );
    }
  },
});

/** Mercurius compiles the queries that it sees often, and those no longer pass the executor. */
function hookCompiler(hooks: Hooks, exports: object): object {
  // The exports are getters that cannot be redefined.
  const copy = { __esModule: true, ...exports };
  hooks.patch(copy, 'compileQuery', (_self, [schema, document, operationName]) => ({
    // A query that cannot be compiled gives its errors in place of these.
    onReturn(compiled) {
      const around = () => aroundExecution(hooks, { schema, document, operationName });
      for (const name of ['query', 'subscribe']) {
        hooks.patch(compiled as object, name, around, OPTIONAL);
      }
    },
  }));
  return copy;
}
