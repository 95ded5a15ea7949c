import { noteFailure, noteThrown } from '@org/telemetry-http';
import { detach } from '@org/telemetry-redact';
import { activeContext } from '@org/telemetry-scope';
import { KINDS, outcomeOfError } from '@org/telemetry-work';
import { type Around, type Hooks, OPTIONAL, type Traced } from '../hook/integration.js';
import { activeExchange } from './active-exchange.js';
import { isRecorded, startCall, untilSettled } from './call.js';

const MAX_NAME_CHARS = 128;

export interface ExecutionArguments {
  operationName?: string | null | undefined;
  document?: { definitions?: { kind: string; operation?: string; name?: { value: string } }[] };
}

interface ResultError {
  path?: unknown[];
  originalError?: unknown;
  extensions?: { http?: { status?: number } };
}

interface Result {
  errors?: ResultError[];
}

/** By their paths, which a masked error shares with its original. */
const unmasked = new WeakMap<object, ResultError>();

/** A server is about to replace `error` by one that tells the client nothing. */
export function noteUnmasked(error: unknown): void {
  const path = (error as ResultError | undefined)?.path;
  if (Array.isArray(path) && !unmasked.has(path)) {
    unmasked.set(path, error as ResultError);
  }
}

/** One that a resolver did not mean to throw, if there is one. */
function worstErrorIn(result: unknown): ResultError | undefined {
  // An error with no path is about the request, as a bad variable is.
  const errors = ((result as Result | undefined)?.errors ?? [])
    .filter(({ path }) => path)
    .map((error) => unmasked.get(error.path ?? []) ?? error);
  const isCrash = ({ originalError }: ResultError) =>
    originalError && !('extensions' in Object(originalError));
  return errors.find(isCrash) ?? errors[0];
}

/** Names the request after its operation, and fails it if a resolver throws, whatever the status. */
export function startExecution(
  hooks: Hooks,
  { document, operationName }: ExecutionArguments,
): Traced {
  // From the document: `operationName` alone is any text that the client likes.
  const found = document?.definitions?.find(
    ({ kind, name }) =>
      kind === 'OperationDefinition' && (!operationName || name?.value === operationName),
  );
  const name = found?.name?.value.slice(0, MAX_NAME_CHARS);
  const attributes = {
    'graphql.operation.type': found?.operation,
    'graphql.operation.name': name && detach(name),
  };
  const exchange = activeExchange();
  // Of a batch, the first operation names the request, unless a later one fails.
  function nameRequest(isFailing: boolean): void {
    if (exchange && !exchange.isFinished && !exchange.thrown) {
      const earlier = exchange.decisions?.attributes;
      const all = isFailing ? { ...earlier, ...attributes } : { ...attributes, ...earlier };
      exchange.decisions = { plan: {}, ...exchange.decisions, attributes: all };
    }
  }
  function noteErrors(thrown: unknown, result: unknown): unknown {
    const found = worstErrorIn(result);
    const error = thrown ?? found?.originalError ?? found;
    if (exchange && error) {
      nameRequest(true);
      const isRefusal = Math.floor(Number(found?.extensions?.http?.status) / 100) === 4;
      (isRefusal ? noteThrown : noteFailure)(exchange, error);
    }
    return error;
  }
  nameRequest(false);
  const title = [found?.operation, name].filter(Boolean).join(' ') || 'GraphQL operation';
  const operation = isRecorded(hooks)
    ? startCall(hooks, { kind: KINDS.internal, name: title, parent: activeContext(), attributes })
    : undefined;
  return {
    context: operation?.context,
    end(thrown, result) {
      const error = noteErrors(thrown, result);
      operation?.end(outcomeOfError(error));
      // A subscription, or a deferred answer, has its results one by one.
      if (
        exchange &&
        typeof result === 'object' &&
        result !== null &&
        Symbol.asyncIterator in result
      ) {
        hooks.patch(
          result,
          'next',
          () =>
            untilSettled(undefined, {
              succeed: (step) => noteErrors(undefined, (step as IteratorResult<unknown>).value),
              fail: (failure) => noteErrors(failure, undefined),
            }),
          OPTIONAL,
        );
      }
    },
  };
}

export function aroundExecution(hooks: Hooks, args: unknown): Around {
  const { context, end } = startExecution(hooks, args as ExecutionArguments);
  return untilSettled(context, {
    succeed: (result) => end(undefined, result),
    fail: (error) => end(error, undefined),
  });
}
