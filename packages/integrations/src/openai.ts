/** The tools that openai's `runTools()` runs, and its retries. Its calls to the model are read by `gen-ai.ts`. */
import { defineIntegration } from './hook/define.js';
import { type Hooks, type Method, OPTIONAL } from './hook/integration.js';
import { aroundRetryLoop } from './models/retries.js';
import { startToolRun } from './models/tool-run.js';
import { untilSettled } from './spans/call.js';

const RUNNER = 'openai/lib/AbstractChatCompletionRunner';

interface Tool {
  function?: { name?: string; function?: Method };
  /** Of a tool from `zodFunction()`. */
  $callback?: Method;
}

const isTimeout = (error: unknown) => error?.constructor.name === 'APIConnectionTimeoutError';

export const openai = defineIntegration({
  name: 'openai-tools',
  install(hooks) {
    const onLoad = (exports: { AbstractChatCompletionRunner: { prototype: object } }) =>
      hooks.patch(exports.AbstractChatCompletionRunner.prototype, '_runTools', (_runner, args) => {
        const params = args[1] as { tools?: Tool[] };
        args[1] = { ...params, tools: params.tools?.map((tool) => recorded(hooks, tool)) };
      });
    hooks.onFile(`${RUNNER}.js`, onLoad);
    hooks.importFile(`${RUNNER}.mjs`, onLoad);
    // Each resource is given its client. The client's own file would load the whole library.
    const onResource = ({ APIResource }: { APIResource: { prototype: object } }) =>
      hooks.patch(
        APIResource.prototype,
        '_client',
        (_resource, [client]) =>
          hooks.patch(Object.getPrototypeOf(client), 'makeRequest', (_client, [, retriesLeft]) =>
            retriesLeft === null ? aroundRetryLoop(isTimeout) : undefined,
          ),
        { on: 'firstSet' },
      );
    hooks.onFile('openai/core/resource.js', onResource, OPTIONAL);
    const fileIn = (version: string) =>
      version.startsWith('4.') ? undefined : 'core/resource.mjs';
    hooks.loadListed('openai', fileIn, onResource);
  },
});

/** Inherits from `tool`, which is the app's, and whose marks are not enumerable. */
function recorded(hooks: Hooks, tool: Tool): Tool {
  const run = tool.$callback ?? tool.function?.function;
  if (!run) {
    return tool;
  }
  const name = tool.function?.name || run.name;
  const value = hooks.wrap(tool.$callback ? run : run.bind(tool.function), (_self, [input]) => {
    const toolRun = startToolRun(hooks, { name, arguments: input });
    return untilSettled(toolRun.context, toolRun);
  });
  const inner = () =>
    Object.create(tool.function ?? null, { function: { value }, name: { value: name } });
  return Object.create(
    tool,
    tool.$callback ? { $callback: { value } } : { function: { value: inner() } },
  );
}
