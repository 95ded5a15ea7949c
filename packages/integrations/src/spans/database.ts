import type { CleanFieldsCache } from '@org/telemetry-redact';
import { activeContext, type Fields } from '@org/telemetry-scope';
import { KINDS, type Work } from '@org/telemetry-work';
import type { Hooks } from '../hook/integration.js';
import { startCall } from './call.js';

export interface Server {
  system: string;
  namespace?: unknown;
  address?: unknown;
  port?: unknown;
}

/** What is known of a call, and of those like it. */
export interface DatabaseCall {
  name: string;
  text?: string | undefined;
  summary?: string;
  operation?: string | undefined;
  collection?: string | undefined;
  batchSize?: number | undefined;
  /** For a pool that had no connection to spare. */
  waitMs?: number | undefined;
  /** Caches the redacted attributes of such calls. */
  cache?: CleanFieldsCache | undefined;
}

export function databaseAttributes(
  { text, summary, operation, collection, batchSize, waitMs }: DatabaseCall,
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
    'db.collection.name': collection,
    'db.operation.batch.size': batchSize,
    'db.client.connection.wait_ms': waitMs,
  };
}

export function startDatabaseCall(
  hooks: Hooks,
  call: DatabaseCall,
  server: Server,
  parent = activeContext(),
  since?: number,
): Work {
  const { name, cache } = call;
  const given = databaseAttributes(call, server);
  return startCall(hooks, {
    kind: KINDS.query,
    name,
    parent,
    attributes: cache ? (walk) => walk.recurringFields(given, cache) : given,
    since,
  });
}
