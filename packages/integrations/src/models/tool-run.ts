/** A run of one of the app's tools, which a library makes because a model has asked for it. */
import { type Context, createContextKey } from '@opentelemetry/api';
import { activeContext } from '@org/telemetry-scope';
import {
  GEN_AI,
  KINDS,
  MCP,
  OPERATIONS,
  type Settler,
  typeOfError,
  Work,
} from '@org/telemetry-work';
import type { Hooks } from '../hook/integration.js';
import { measureToolRun } from './metrics.js';
import { outsideRetryLoop } from './retries.js';

const TOOL_NAMES = createContextKey('@org/telemetry tool names');

/** Whether a run of this tool is being recorded already, as it is where a library has it call MCP. */
export const isInToolRun = (context: Context, name: unknown) =>
  (context.getValue(TOOL_NAMES) as unknown[] | undefined)?.includes(name) === true;

export interface ToolCall {
  name: string;
  id?: string | undefined;
  arguments: unknown;
  /** The names of all tools that one function runs with it, in one context. */
  batch?: string[];
  /** The library has made one itself. */
  hasSpan?: boolean;
  /** The library will not say whether it has failed. */
  isOutcomeUnknown?: boolean;
  /** When it began, by `performance.now()`. Default: now. */
  since?: number;
}

export interface ToolRun extends Settler {
  context: Context;
  /** For a result that says itself whether the tool has failed. Its text is content, and so no error. */
  answer(result: unknown, hasFailed: boolean): void;
}

export function startToolRun({ tracker }: Hooks, call: ToolCall): ToolRun {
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
    const errorType = hasFailed ? (result ? MCP.toolError : typeOfError(error)) : undefined;
    work.stopClock();
    tracker.content.addTool(work.context, { name, arguments: call.arguments, result, hasFailed });
    work.end({ ending: hasFailed ? 'failed' : 'ok', error, errorType });
    const meter = tracker.histograms?.meter;
    if (meter) {
      measureToolRun(meter, work.elapsed(), { ...attributes, 'error.type': errorType });
    }
  }
  return {
    context: outsideRetryLoop(work.context).setValue(TOOL_NAMES, call.batch ?? [name]),
    answer: (result, hasFailed) => end(hasFailed, result),
    succeed: (result) => end(false, result),
    fail: (error) => end(true, undefined, error),
  };
}
