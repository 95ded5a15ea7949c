/** An MCP request: what both of its ends share, and the end that sends it. */
import { isTracingSuppressed } from '@opentelemetry/core';
import { propagatesTo } from '@org/telemetry-http';
import { activeContext, type Fields, withCorrelationId, writeCarrier } from '@org/telemetry-scope';
import { GEN_AI, KINDS, MCP, OPERATIONS, type Outcome, Work } from '@org/telemetry-work';
import type { Around, Hooks } from '../hook/integration.js';
import { isInToolRun } from '../models/tool-run.js';
import { BoundedNames, OTHER } from './bounded-names.js';
import { untilSettled } from './call.js';
import { headersToAdd } from './messaging.js';

export interface Request {
  id?: string | number;
  method: string;
  params?: { name?: unknown; uri?: unknown; arguments?: unknown; _meta?: Fields };
}

export interface Result {
  isError?: unknown;
  protocolVersion?: unknown;
}

export interface Protocol {
  /** Only a client's HTTP transport has a URL. */
  transport?: { _url?: URL };
  _requestMessageId: number;
  _requestHandlers: Map<string, object>;
  _requestHandlerAbortControllers: Map<unknown, AbortController>;
  /** From version 2 on. */
  _negotiatedProtocolVersion?: string;
  /** Set by the SDK's `openTelemetry` option, with which it makes these spans itself. */
  _instrumentation?: object;
}

export const TOOL_CALL = 'tools/call';

/** JSON-RPC's codes for a bad request, and MCP's for an unknown resource. They are like HTTP's 4xx. */
const CALLER_CODES: readonly unknown[] = [-32700, -32600, -32601, -32602, -32002];

/** Version 1 does not keep the revision that `initialize` has settled on. */
const revisions = new WeakMap<Protocol, unknown>();

export const isFollowed = (protocol: Protocol, { method }: Request) =>
  method !== 'ping' && !protocol._instrumentation;

const MAX_NAMES = 500;
const MAX_NAME_CHARS = 128;
const methods = new BoundedNames(MAX_NAMES, MAX_NAME_CHARS);
/** Tools and prompts. */
const targets = new BoundedNames(MAX_NAMES, MAX_NAME_CHARS);

/**
 * The span's name and first attributes.
 *
 * @param isRegistered Whether the server has that tool or prompt, if we can tell.
 */
export function describeRequest(
  protocol: Protocol,
  { id, method: givenMethod, params }: Request,
  isHttp: boolean,
  isRegistered?: boolean,
) {
  const text = (value: unknown) => (typeof value === 'string' ? value : undefined);
  const method = protocol._requestHandlers.has(givenMethod)
    ? givenMethod
    : methods.labelOf(givenMethod);
  const given = method === TOOL_CALL || method === 'prompts/get' ? text(params?.name) : undefined;
  const target =
    given && (isRegistered === undefined ? targets.labelOf(given) : isRegistered ? given : OTHER);
  const tool = method === TOOL_CALL ? target : undefined;
  const isStdio = protocol.transport?.constructor.name.startsWith('Stdio');
  const attributes: Fields = {
    [MCP.method]: method,
    [MCP.requestId]: String(id),
    [MCP.protocolVersion]: protocol._negotiatedProtocolVersion ?? revisions.get(protocol),
    [MCP.resourceUri]: method.startsWith('resources/') ? text(params?.uri) : undefined,
    [GEN_AI.operation]:
      tool && !isInToolRun(activeContext(), given) ? OPERATIONS.executeTool : undefined,
    [GEN_AI.toolName]: tool,
    [MCP.promptName]: tool ? undefined : target,
    [MCP.originalName]:
      method === givenMethod ? (target === given ? undefined : given) : givenMethod,
    'network.transport': isHttp ? 'tcp' : isStdio ? 'pipe' : undefined,
    'network.protocol.name': isHttp ? 'http' : undefined,
  };
  return { name: [method, target].filter(Boolean).join(' '), attributes };
}

/** Ends the work of a request, at either end. */
export function finish(
  { tracker }: Hooks,
  work: Work,
  { method, params }: Request,
  outcome: Outcome,
  result?: Result,
): void {
  // The run around it has the same content, but takes `isError` for a result.
  if (
    method === TOOL_CALL &&
    (outcome.ending === 'failed' || !isInToolRun(work.context, params?.name))
  ) {
    tracker.content.addTool(work.context, {
      name: String(params?.name),
      arguments: params?.arguments,
      result,
      hasFailed: outcome.ending === 'failed',
    });
  }
  work.end(outcome);
}

/** The text of a failed tool's result is content, so the outcome has no error of its own. */
export function outcomeOfResult(protocol: Protocol, { method }: Request, result?: Result): Outcome {
  if (method === 'initialize') {
    revisions.set(protocol, result?.protocolVersion);
  }
  return method === TOOL_CALL && result?.isError === true
    ? { ending: 'failed', errorType: MCP.toolError }
    : { ending: 'ok' };
}

/** @param code JSON-RPC's, if the error has one. */
export function outcomeOfCode(code: unknown, error: unknown): Outcome {
  const status = typeof code === 'number' ? String(code) : undefined;
  return {
    ending: CALLER_CODES.includes(code) ? 'refused' : 'failed',
    error,
    errorType: status,
    attributes: { 'rpc.response.status_code': status },
  };
}

/** @param place Of the request in `args`. Its schema and its options follow. */
export function aroundSending(
  hooks: Hooks,
  protocol: Protocol,
  args: unknown[],
  place: number,
): Around | undefined {
  const request = args[place] as Request;
  if (!isFollowed(protocol, request) || isTracingSuppressed(activeContext())) {
    return undefined;
  }
  const { signal } = (args[place + 2] ?? {}) as { signal?: AbortSignal };
  const url = protocol.transport?._url;
  const port = url && (Number(url.port) || (url.protocol === 'https:' ? 443 : 80));
  const id = protocol._requestMessageId;
  const { name, attributes } = describeRequest(protocol, { ...request, id }, url !== undefined);
  const call = new Work(hooks.tracker, {
    kind: KINDS.mcpClient,
    name,
    parent: withCorrelationId(activeContext()),
    attributes: { ...attributes, 'server.address': url?.hostname, 'server.port': port },
  });
  if (!url || propagatesTo(url.hostname, port)) {
    const own = request.params?._meta;
    const added = Object.fromEntries(headersToAdd(writeCarrier(call.context), (key) => own?.[key]));
    args[place] = { ...request, params: { ...request.params, _meta: { ...own, ...added } } };
  }
  return untilSettled(call.context, {
    succeed: (result) =>
      finish(
        hooks,
        call,
        request,
        outcomeOfResult(protocol, request, result as Result),
        result as Result,
      ),
    fail: (error) =>
      finish(
        hooks,
        call,
        request,
        // The SDK reports an abort as a timeout, whatever its reason.
        signal?.aborted && signal.reason?.name !== 'TimeoutError'
          ? { ending: 'cancelled' }
          : outcomeOfCode((error as { code?: unknown } | undefined)?.code, error),
      ),
  });
}
