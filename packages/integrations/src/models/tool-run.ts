/** A run of one of the app's tools, which a library makes because a model has asked for it. */
import { type Context, createContextKey } from '@opentelemetry/api';
import { activeContext } from '@org/telemetry-scope';
import { GEN_AI, KINDS, OPERATIONS, type Settler, typeOfError, Work } from '@org/telemetry-work';
import type { Hooks } from '../hook/integration.js';
import { measureToolRun } from './metrics.js';

const TOOL_NAME = createContextKey('@org/telemetry tool name');

/** Whether a run of this tool is being recorded already, as it is where a library has it call MCP. */
export const isInToolRun = (context: Context, name: unknown) =>
  name !== undefined && context.getValue(TOOL_NAME) === name;

export interface ToolCall {
  name: string;
  id?: string | undefined;
  arguments: unknown;
  /** The library has made one itself. */
  hasSpan?: boolean;
  /** The library will not say whether it has failed. */
  isOutcomeUnknown?: boolean;
  /** When it began, by `performance.now()`. Default: now. */
  since?: number;
}

export function startToolRun({ tracker }: Hooks, call: ToolCall): Settler & { context: Context } {
  const { name } = call;
  const attributes = {
    [GEN_AI.operation]: OPERATIONS.executeTool,
    [GEN_AI.toolName]: name,
    [GEN_AI.toolCallId]: call.id,
    outcome_unknown: call.isOutcomeUnknown || undefined,
  };
  const work = new Work(tracker, {
    kind: KINDS.internal,
    name: `${OPERATIONS.executeTool} ${name}`,
    parent: activeContext(),
    attributes,
    span: call.hasSpan ? null : undefined,
    since: call.since,
  });
  function end(hasFailed: boolean, result: unknown, error?: unknown): void {
    const errorType = hasFailed ? typeOfError(error) : undefined;
    work.stopClock();
    tracker.content.addTool(work.context, { name, arguments: call.arguments, result, hasFailed });
    work.end({ ending: hasFailed ? 'failed' : 'ok', error, errorType });
    const meter = tracker.histograms?.meter;
    if (meter) {
      measureToolRun(meter, work.elapsed(), { ...attributes, 'error.type': errorType });
    }
  }
  return {
    context: work.context.setValue(TOOL_NAME, name),
    succeed: (result) => end(false, result),
    fail: (error) => end(true, undefined, error),
  };
}
