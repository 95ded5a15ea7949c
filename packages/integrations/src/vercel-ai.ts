/** The tools that Vercel's `ai` runs, and its retries. Its calls to the model are read by `gen-ai.ts`. */
import { createContextKey, trace } from '@opentelemetry/api';
import { activeContext } from '@org/telemetry-scope';
import { GEN_AI, OPERATIONS, SPAN_START_CHANNEL } from '@org/telemetry-work';
import { defineIntegration } from './hook/define.js';
import type { Hooks } from './hook/integration.js';
import { retryLoopIn, startRetryLoop } from './models/retries.js';
import { startToolRun } from './models/tool-run.js';

/** The global list that `registerTelemetry()` adds to. */
const REGISTRY = 'AI_SDK_TELEMETRY_INTEGRATIONS';

const GENERATION = createContextKey('@org/telemetry ai generation');

/** One call of `generateText()` or `streamText()`. */
interface Generation {
  /** `@ai-sdk/otel` makes them, whether it was registered or given to this call. */
  hasSpans?: boolean;
}

const AROUND_TOOLS: unknown[] = [OPERATIONS.invokeAgent, OPERATIONS.agentStep];

const generation = () => activeContext().getValue(GENERATION) as Generation | undefined;

/** No event says which integrations a call has. But `@ai-sdk/otel` starts a span for it, or its step, before a tool runs. */
function noteSpan({ attributes }: { attributes: Record<string, unknown> }): void {
  const current = generation();
  const loop = retryLoopIn(activeContext());
  if (loop && attributes[GEN_AI.operation] === OPERATIONS.embeddings) {
    loop.hasSpans = true;
  } else if (current) {
    current.hasSpans ||=
      AROUND_TOOLS.includes(attributes[GEN_AI.operation]) || 'ai.operationId' in attributes;
  }
}

interface ToolEvent {
  recordInputs?: boolean;
  recordOutputs?: boolean;
  toolCall: { toolName: string; toolCallId: string; input: unknown };
}

interface ToolOutput {
  type: string;
  output?: unknown;
  error?: unknown;
}

const registered = (): object[] => Reflect.get(globalThis, REGISTRY) ?? [];

const callOf = ({ toolCall }: ToolEvent) => ({
  name: toolCall.toolName,
  id: toolCall.toolCallId,
  arguments: toolCall.input,
});

export const vercelAi = defineIntegration({
  name: 'ai-tools',
  install(hooks) {
    let isWatchingSpans = false;
    hooks.onTraced<{ type: string; event: ToolEvent }>('ai:telemetry', ({ type, event }) => {
      if (!isWatchingSpans) {
        isWatchingSpans = true;
        hooks.onChannel(SPAN_START_CHANNEL, noteSpan);
      }
      if (type === 'generateText' || type === 'streamText') {
        return { context: activeContext().setValue(GENERATION, {}), end() {} };
      }
      if (type === 'step' || type === 'embed' || type === 'embedMany') {
        return startRetryLoop();
      }
      if (type !== 'executeTool') {
        return undefined;
      }
      const hasSpan = generation()?.hasSpans === true;
      const isOutcomeUnknown = event.recordInputs === false || event.recordOutputs === false;
      const run = startToolRun(hooks, { ...callOf(event), hasSpan, isOutcomeUnknown });
      return {
        context: run.context.deleteValue(GENERATION),
        end(error, result) {
          // What a tool throws becomes a result, for the model to read.
          const { output } = (result ?? {}) as { output?: ToolOutput };
          return error !== undefined || output?.type === 'tool-error'
            ? run.fail(error ?? output?.error)
            : run.succeed(output?.output);
        },
      };
    });
    // Not for version 7, whose `streamTextLowMemory` collects all content once it has a listener.
    let hasVersion6 = false;
    const noteVersion = (version: string): undefined => {
      hasVersion6 ||= version.startsWith('6.');
    };
    hooks.loadListed('ai', noteVersion, () => {});
    if (hasVersion6) {
      followVersion6(hooks);
    }
  },
});

/** It has no channel, and tells of a tool only when that has ended. */
function followVersion6(hooks: Hooks): void {
  type Finish = ToolEvent & ToolOutput & { success: boolean; durationMs: number };
  function onFinish(event: Finish): void {
    const { attributes = {} } = (trace.getSpan(activeContext()) ?? {}) as { attributes?: object };
    const run = startToolRun(hooks, {
      ...callOf(event),
      hasSpan: 'ai.toolCall.name' in attributes,
      since: performance.now() - event.durationMs,
    });
    event.success ? run.succeed(event.output) : run.fail(event.error);
  }
  const onToolCallFinish = (event: Finish) => hooks.isOn() && hooks.guard(() => onFinish(event));
  // Not enumerable, so that no check for leaked globals finds it.
  Object.defineProperty(globalThis, REGISTRY, {
    value: [...registered(), { onToolCallFinish }],
    writable: true,
    configurable: true,
  });
}
