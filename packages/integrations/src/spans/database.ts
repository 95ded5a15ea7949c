import { type Context, createContextKey, SpanKind } from '@opentelemetry/api';
import type { Recurring } from '@org/telemetry-redact';
import { activeContext, durations, type Fields } from '@org/telemetry-scope';
import type { Hooks } from '../hook/integration.js';
import { isTraced, type Operation, startOperation } from './operation.js';

const INSIDE = createContextKey('@org/telemetry inside an operation');

export interface Server {
  system: string;
  namespace?: unknown;
  address?: unknown;
  port?: unknown;
}

/** The commands that a library sends in `context` are part of an operation that has its span. */
export const insideOperation = (context: Context) => context.setValue(INSIDE, true);

/** Whether to start an operation. With metrics on, one that gets no span is still timed. */
export function wantsSpan(hooks: Hooks, context = activeContext()): boolean {
  return (
    (isTraced(context) || durations.record !== undefined) &&
    !context.getValue(INSIDE) &&
    hooks.makesSpans()
  );
}

/** What is known of a call, and of those like it. */
export interface DatabaseCall {
  name: string;
  text?: string | undefined;
  summary?: string;
  operation?: string | undefined;
  batchSize?: number;
  recurring?: Recurring;
}

export function databaseAttributes(
  { text, summary, operation, batchSize }: DatabaseCall,
  { system, namespace, address, port }: Server,
): Fields {
  return {
    'db.system.name': system,
    'db.namespace':
      namespace === undefined || namespace === null || namespace === ''
        ? undefined
        : String(namespace),
    'server.address': address ?? undefined,
    'server.port': Number(port) || undefined,
    'db.query.text': text,
    'db.query.summary': summary,
    'db.operation.name': operation,
    'db.operation.batch.size': batchSize,
  };
}

export function startDatabaseCall(
  call: DatabaseCall,
  server: Server,
  parent = activeContext(),
  startTime?: number,
): Operation {
  return startOperation(
    call.name,
    SpanKind.CLIENT,
    databaseAttributes(call, server),
    parent,
    startTime,
    call.recurring,
  );
}
