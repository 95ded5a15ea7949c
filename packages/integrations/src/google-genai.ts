/** The tools that @google/genai runs, and its retries. Its calls to the model are read by `gen-ai.ts`. */
import { defineIntegration } from './hook/define.js';
import type { Hooks, Method } from './hook/integration.js';
import { aroundRetryLoop } from './models/retries.js';
import { startToolRun } from './models/tool-run.js';
import { untilSettled } from './spans/call.js';

const FILE = '@google/genai/dist/node/index';

interface CallableTool {
  tool(): Promise<{ functionDeclarations?: { name?: string }[] }>;
  callTool: Method;
}

type FunctionCall = { name: string; id?: string; args?: unknown };
type Part = { functionResponse?: { name?: string; id?: string; response?: { error?: unknown } } };

export const googleGenai = defineIntegration({
  name: 'google-tools',
  install(hooks) {
    function withTools(_models: unknown, args: unknown[]): void {
      const params = args[0] as { config?: { tools?: object[] } } | undefined;
      const tools = params?.config?.tools;
      if (tools?.some(isCallable)) {
        const recordedTools = tools.map((one) => (isCallable(one) ? recorded(hooks, one) : one));
        args[0] = { ...params, config: { ...params?.config, tools: recordedTools } };
      }
    }
    function onLoad({ Models: { prototype } }: { Models: { prototype: object } }): void {
      const onSet = (name: string, before: (args: unknown[]) => void) =>
        hooks.patch(prototype, name, (_models, args) => before(args), { on: 'firstSet' });
      // The constructor sets these two.
      onSet('apiClient', ([client]) =>
        hooks.patch(
          Object.getPrototypeOf(client),
          'apiCall',
          (_client, [, , , timeoutMs, signal]) =>
            aroundRetryLoop(
              () => Boolean(timeoutMs) && !(signal as AbortSignal | undefined)?.aborted,
            ),
        ),
      );
      onSet('generateContent', (args) => {
        args[0] = hooks.wrap(args[0] as Method, withTools);
      });
      // Where a stream looks its tools up.
      hooks.patch(prototype, 'initAfcToolsMap', withTools);
    }
    hooks.onFile(`${FILE}.cjs`, onLoad);
    hooks.importFile(`${FILE}.mjs`, onLoad);
  },
});

const isCallable = (tool: object): tool is CallableTool =>
  typeof (tool as CallableTool).callTool === 'function';

/** Inherits from `tool`, which is the app's. */
function recorded(hooks: Hooks, tool: CallableTool): CallableTool {
  let declared: { name?: string }[] | undefined;
  async function declare() {
    const declaration = await tool.tool();
    declared = declaration?.functionDeclarations;
    return declaration;
  }
  // Each tool is given all calls of a turn at once, other tools' too.
  const callTool = hooks.wrap(tool.callTool.bind(tool), (_self, [given]) => {
    const calls = (given as FunctionCall[]).filter((call) =>
      declared?.some(({ name }) => name === call.name),
    );
    const runs = calls.map(({ name, id, args }) =>
      startToolRun(hooks, { name, id, arguments: args, batch: calls.map((one) => one.name) }),
    );
    return untilSettled(runs[0]?.context, {
      succeed(parts) {
        const left = Array.from(parts as Part[], (part) => part.functionResponse);
        for (const [n, { name, id }] of calls.entries()) {
          const at = left.findIndex((one) => one?.name === name && (one.id ?? id) === id);
          const response = at < 0 ? undefined : left.splice(at, 1)[0]?.response;
          runs[n]?.answer(response, Boolean(response?.error));
        }
      },
      fail: (error) => runs.forEach((run) => void run.fail(error)),
    });
  });
  return Object.create(tool, { tool: { value: declare }, callTool: { value: callTool } });
}
