/**
 * The procedures of tRPC, through a middleware that we put first in each. It has to be there before the
 * app defines one, so we load the ES module at the start.
 */

import type { Exchange } from '@org/telemetry-http';
import { isError } from '@org/telemetry-redact';
import { activeContext } from '@org/telemetry-scope';
import { isCallerFault, KINDS } from '@org/telemetry-work';
import { defineIntegration } from './hook/define.js';
import { onHandedOver } from './hook/hand-over.js';
import type { Around, Hooks, Method } from './hook/integration.js';
import { activeExchange, hideInQuery, nameOperation } from './spans/active-exchange.js';
import { isRecorded, startCall, untilSettled } from './spans/call.js';

/** What `initTRPC.create()` returns. */
interface Root {
  _config: object;
  procedure: { use(middleware: Method): Root['procedure'] };
}

interface Call {
  path: string;
  type: string;
  getRawInput: object;
  next(): unknown;
}

type TrpcError = Error & { code: string };
type Issue = { code?: unknown; type?: unknown; path?: unknown[] };

const MAX_ISSUES = 10;
/** A query has its input in the URL, and a subscription its credentials too. */
const INPUT = ['input', 'connectionParams'];
const BAD_OUTPUT = 'Output validation failed';

/** Procedures joined by `concat()`, and a root that was also handed over, have our middleware twice. */
const started = new WeakSet<object>();

export const trpc = defineIntegration({
  name: 'trpc',
  install(hooks) {
    const onLoad = ({ initTRPC }: { initTRPC: object }) =>
      hooks.patch(Object.getPrototypeOf(initTRPC), 'create', () => ({
        onReturn: (root) => hookRoot(hooks, root as Root),
      }));
    hooks.onFile(['@trpc/server/dist/index.cjs', '@trpc/server/dist/index.js'], onLoad);
    hooks.loadListed('@trpc/server', () => 'dist/index.mjs', onLoad);
    onHandedOver<Root>(hooks, 'procedure', (root) => hookRoot(hooks, root));
  },
});

function hookRoot(hooks: Hooks, root: Root): void {
  const passOn: Method = (call) => (call as Call).next();
  root.procedure = root.procedure.use(
    hooks.wrap(passOn, (_self, [call]) => aroundProcedure(hooks, call as Call)),
  );
  // This sees what no middleware does: an unknown procedure, and an error in `createContext` or a stream.
  hooks.patch(root._config, 'errorFormatter', (_config, [sent]) => {
    const exchange = activeExchange();
    if (exchange) {
      hideInQuery(exchange, INPUT);
      noteError(exchange, (sent as { error: TrpcError }).error);
    }
  });
}

function aroundProcedure(hooks: Hooks, { path, type, getRawInput }: Call): Around | undefined {
  if (started.has(getRawInput)) {
    return undefined;
  }
  started.add(getRawInput);
  const name = `${type} ${path}`;
  const attributes = { 'trpc.procedure.name': path, 'trpc.procedure.type': type };
  const exchange = requestFor(path);
  if (exchange && exchange.operation === undefined) {
    hideInQuery(exchange, INPUT);
    nameOperation(exchange, name, attributes);
  }
  const span = isRecorded(hooks)
    ? startCall(hooks, { kind: KINDS.internal, name, parent: activeContext(), attributes })
    : undefined;
  function fail(error: TrpcError): void {
    // Of a batch, the first procedure names the request, unless a later one fails.
    if (exchange && noteError(exchange, error)) {
      nameOperation(exchange, name, attributes);
    }
    const ending = isCallerFault(error) ? 'refused' : 'failed';
    const code = { 'trpc.error.code': error.code };
    span?.end({ ending, error: reasonOf(error), attributes: code });
  }
  return untilSettled(span?.context, {
    succeed(result) {
      const { error } = (result ?? {}) as { error?: TrpcError };
      error ? fail(error) : span?.succeed();
    },
    fail,
  });
}

/** The request that asked for this procedure. One that the server calls itself has none. */
function requestFor(procedure: string): Exchange | undefined {
  const exchange = activeExchange();
  const isAsked = (part: string) => part === procedure || part.endsWith(`/${procedure}`);
  return exchange?.path.split(/,|%2C/i).some(isAsked) ? exchange : undefined;
}

/** Returns whether it has become the request's error. */
function noteError({ work }: Exchange, error: TrpcError): boolean {
  const before = work.thrown;
  work.noteError(reasonOf(error), isCallerFault(error) ? 'caller' : 'own');
  return work.thrown !== before;
}

/** What the app threw. Validators and parsers quote the input, so their errors are told in our words. */
function reasonOf(error: TrpcError): unknown {
  const { cause, code, message, name } = error;
  const told = (text: string) => Object.assign(new Error(text), { name, code, stack: undefined });
  const heading = message === BAD_OUTPUT ? BAD_OUTPUT : 'Validation failed';
  const issues = (cause as { issues?: unknown } | undefined)?.issues;
  const isWrapper = isError(cause) && cause.message === message;
  if (Array.isArray(issues)) {
    return told(`${heading}: ${issues.slice(0, MAX_ISSUES).map(describe).join(', ')}`);
  }
  if (cause instanceof SyntaxError && isCallerFault(error)) {
    return told('The input could not be parsed');
  }
  // This is how tRPC wraps the error of any other validator, such as Yup or a function.
  if (isError(cause) && (message === BAD_OUTPUT || (isWrapper && code === 'BAD_REQUEST'))) {
    return told(`${heading} (${cause.name})`);
  }
  return isWrapper && code === 'INTERNAL_SERVER_ERROR' ? cause : error;
}

/** Standard Schema gives each step of a path as a key, or as an object with one. */
function describe({ code, type, path = [] }: Issue): string {
  const keys = path.map((step) => String((step as { key?: unknown })?.key ?? step));
  return `${keys.join('.') || 'the value'} (${code ?? type ?? 'invalid'})`;
}
