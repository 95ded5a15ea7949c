/** The end that answers an MCP request. It has a scope of its own, and a tool's call is a job. */
import { activeContext, normalizeCarrier, readCarrier, writeCarrier } from '@org/telemetry-scope';
import { type Fault, KINDS, startJob, Work, workIn } from '@org/telemetry-work';
import type { Around, Hooks } from '../hook/integration.js';
import { onFailure } from './call.js';
import {
  describeRequest,
  finish,
  isFollowed,
  outcomeOfCode,
  outcomeOfResult,
  type Protocol,
  type Request,
  type Result,
  TOOL_CALL,
} from './mcp-request.js';

interface Response {
  id?: unknown;
  result?: Result;
  error?: { code?: unknown; message?: unknown };
}

/** From this revision on, a client cancels a request over HTTP by closing its stream. */
const CLOSING_CANCELS_FROM = '2026-07-28';

/** By its ID, what ends each request that has no response yet. */
type Waiting = Map<unknown, (response: Response) => void>;

/** By transport. */
const unanswered = new WeakMap<object, Waiting>();

/** By the handler that `McpServer` has set: its tools or its prompts. The app may set another. */
const registries = new WeakMap<object, object>();

/** For the call that sets the handler of `method`, if there is none yet. */
export function noteRegistry(
  protocol: Protocol,
  method: string,
  registry: object,
): Around | undefined {
  const handlers = protocol._requestHandlers;
  return handlers.has(method)
    ? undefined
    : { onReturn: () => void registries.set(handlers.get(method) as object, registry) };
}

/** @param args Of `_onrequest`. */
export function aroundServing(
  hooks: Hooks,
  protocol: Protocol,
  args: unknown[],
): Around | undefined {
  const [request, extra] = args as [Request, { request?: object; requestInfo?: object }?];
  const { transport } = protocol;
  if (!transport || !isFollowed(protocol, request)) {
    return undefined;
  }
  const isHttp = Boolean(extra?.request ?? extra?.requestInfo);
  const registry = registries.get(protocol._requestHandlers.get(request.method) ?? protocol);
  const isRegistered = registry && Object.hasOwn(registry, String(request.params?.name));
  const work = startServing(
    hooks,
    request,
    describeRequest(protocol, request, isHttp, isRegistered),
    isHttp,
  );
  const waiting: Waiting = unanswered.get(transport) ?? new Map();
  unanswered.set(transport, waiting);
  hooks.patch(transport, 'send', (_transport, [message]) => onSend(transport, message as Response));
  // A client that reuses an open request's ID leaves us no way to tell the two responses apart.
  waiting.get(request.id)?.({ error: { message: 'its ID was used again before it was answered' } });
  waiting.set(request.id, ({ result, error }) => {
    const outcome = error
      ? outcomeOfCode(error.code, error.message)
      : outcomeOfResult(protocol, request, result);
    // The SDK answers with `isError` for bad arguments, and in version 1 for an unknown tool.
    if (result?.isError && (isRegistered === false || work.thrown?.fault === 'caller')) {
      outcome.ending = 'refused';
    }
    finish(hooks, work, request, outcome, result);
  });
  // The SDK sends no response to a request that was cancelled, or whose connection has closed.
  const onAbort = () => {
    waiting.delete(request.id);
    const closesToCancel =
      isHttp && (protocol._negotiatedProtocolVersion ?? '') >= CLOSING_CANCELS_FROM;
    // Version 1 lets go of a closed transport only after it has aborted the requests.
    queueMicrotask(() =>
      work.end({ ending: protocol.transport || closesToCancel ? 'cancelled' : 'aborted' }),
    );
  };
  return {
    context: work.context,
    onReturn() {
      const controller = protocol._requestHandlerAbortControllers.get(request.id);
      controller?.signal.addEventListener('abort', onAbort);
      // No handler runs, and no error was sent: the revision in use does not allow the request.
      if (!controller && waiting.delete(request.id)) {
        work.end({ ending: 'refused' });
      }
    },
  };
}

function startServing(
  hooks: Hooks,
  request: Request,
  { name, attributes }: ReturnType<typeof describeRequest>,
  isHttp: boolean,
): Work {
  // A client that puts nothing in `_meta` still has its HTTP request. Over stdio, the active
  // context is only that of whoever connected.
  const carrier = {
    ...(isHttp && writeCarrier(activeContext())),
    ...normalizeCarrier(request.params?._meta ?? {}),
  };
  return request.method === TOOL_CALL
    ? startJob(hooks.tracker, { kind: KINDS.mcpTool, name, carrier, attributes })
    : new Work(hooks.tracker, {
        kind: KINDS.mcpServer,
        name,
        attributes,
        parent: readCarrier(carrier),
      });
}

/** For each message that is about to leave. */
export function onSend(transport: object | undefined, message: Response): void {
  // Each side numbers its own requests, so an ID alone does not make a response.
  if (transport && ('result' in message || 'error' in message)) {
    const waiting = unanswered.get(transport);
    waiting?.get(message.id)?.(message);
    waiting?.delete(message.id);
  }
}

/** For a handler whose error the SDK catches. */
export function noteHandlerError(fault?: Fault): Around | undefined {
  const work = workIn(activeContext());
  return work?.kind === KINDS.mcpTool || work?.kind === KINDS.mcpServer
    ? onFailure((error) => work.noteError(error, fault))
    : undefined;
}
