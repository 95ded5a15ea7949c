import { detach } from '@org/telemetry-redact';
import { activeContext } from '@org/telemetry-scope';
import { isCallerFault, KINDS, type Outcome } from '@org/telemetry-work';
import { type Around, type Hooks, OPTIONAL, type Traced } from '../hook/integration.js';
import { activeExchange, nameOperation } from './active-exchange.js';
import { isRecorded, startCall, untilSettled } from './call.js';

const MAX_NAME_CHARS = 128;

export interface ExecutionArguments {
  operationName?: string | null | undefined;
  document?: { definitions?: Definition[] };
  schema?: {
    getRootType?(operation: string): { getFields(): Record<string, { name: string }> } | undefined;
  };
}

interface Definition {
  kind: string;
  operation?: string;
  name?: { value: string };
  selectionSet?: { selections: { kind: string; name: { value: string } }[] };
}

interface ResultError {
  path?: unknown[];
  originalError?: unknown;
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

/** One with no path is about the request, as a bad variable is. */
const isRefusal = (error: ResultError) =>
  !error.path || isCallerFault(error) || isCallerFault(error.originalError);

/** One that is not the caller's fault, if there is one. */
function worstErrorIn(result: unknown): ResultError | undefined {
  const errors = ((result as Result | undefined)?.errors ?? []).map(
    (error) => unmasked.get(error.path ?? []) ?? error,
  );
  return errors.find((error) => !isRefusal(error)) ?? errors[0];
}

/** Around `parse` and `validate`, whose errors are the reason why a request was refused. */
export function aroundCheck(): Around | undefined {
  const work = activeExchange()?.work;
  return (
    work && {
      onThrow: (error) => work.noteError(error, 'caller'),
      onReturn: (errors) => work.noteError(Array.isArray(errors) ? errors[0] : undefined, 'caller'),
    }
  );
}

/** Names the request after its operation, and fails it if a resolver throws, whatever the status. */
export function startExecution(
  hooks: Hooks,
  { schema, document, operationName }: ExecutionArguments,
): Traced {
  // From the document: `operationName` alone is any text that the client likes.
  const found = document?.definitions?.find(
    ({ kind, name }) =>
      kind === 'OperationDefinition' && (!operationName || name?.value === operationName),
  );
  const type = found?.operation;
  const name = found?.name?.value.slice(0, MAX_NAME_CHARS);
  const attributes = {
    'graphql.operation.type': type,
    'graphql.operation.name': name && detach(name),
  };
  // A client chooses the operation's name, but a field is one of the schema's few.
  const fields = (type && schema?.getRootType?.(type)?.getFields()) || {};
  const field = found?.selectionSet?.selections
    .map((one) => one.kind === 'Field' && fields[one.name.value]?.name)
    .find(Boolean);
  const exchange = activeExchange();
  // Of a batch, the first operation names the request, unless a later one fails.
  function nameRequest(): void {
    if (exchange && type) {
      nameOperation(exchange, field ? `${type} ${field}` : type, attributes);
    }
  }
  function noteErrors(thrown: unknown, result: unknown): Outcome {
    const found = worstErrorIn(result);
    const error = thrown ?? found?.originalError ?? found;
    if (!error) {
      return { ending: 'ok' };
    }
    const isRefused = !thrown && found !== undefined && isRefusal(found);
    const before = exchange?.work.thrown;
    exchange?.work.noteError(error, isRefused ? 'caller' : 'own');
    if (exchange?.work.thrown !== before) {
      nameRequest();
    }
    return { ending: isRefused ? 'refused' : 'failed', error };
  }
  if (exchange?.operation === undefined) {
    nameRequest();
  }
  const operation = isRecorded(hooks)
    ? startCall(hooks, {
        kind: KINDS.internal,
        name: type ?? 'GraphQL operation',
        parent: activeContext(),
        attributes,
      })
    : undefined;
  return {
    context: operation?.context,
    end(thrown, result) {
      const outcome = noteErrors(thrown, result);
      operation?.end(outcome);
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
