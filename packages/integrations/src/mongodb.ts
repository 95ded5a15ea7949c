/**
 * The MongoDB driver, and so Mongoose: a span for each command. The driver's command events would have
 * to be turned on for each client, and then copy every command and decode every reply.
 */
import type { Socket } from 'node:net';
import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { activeContext, type Fields } from '@org/telemetry-scope';
import type { Outcome } from '@org/telemetry-work';
import { defineIntegration } from './hook/define.js';
import { type Around, type Hooks, OPTIONAL } from './hook/integration.js';
import { insideCall, isRecorded, untilSettled } from './spans/call.js';
import { type Callback, inCaller } from './spans/callbacks.js';
import { type DatabaseCall, type Server, startDatabaseCall } from './spans/database.js';
import { shapeOf } from './spans/mongodb-shape.js';
import { takeWait } from './spans/pool-wait.js';
import { isAbort } from './spans/rpc.js';
import { connecting } from './spans/sql.js';

type Address = { host?: string | undefined; port?: number | undefined };
type Topology = { s: { state: string; seedlist: Address[] } };
type WriteError = { code?: number; errmsg?: string };

interface Connection {
  id: unknown;
  established: boolean;
  /** Node keeps the name that it has looked up in `_host`. */
  socket: Socket & { _host?: string };
}

interface Pool {
  options: { hostAddress: Address; maxPoolSize: number };
  currentCheckedOutCount: number;
  waitQueueSize: number;
}

type Cursor = { cursorOptions: { tailable?: boolean } };

interface Reply {
  writeErrors?: WriteError[];
  writeConcernError?: WriteError;
  cursor?: { firstBatch: WriteError[] };
  /** A reply that is decoded on demand has only this. */
  toObject?(): Reply;
}

const NO_SUCH_TRANSACTION = 251;
const WRITES = new Set(['insert', 'update', 'delete', 'bulkWrite']);

export const mongodb = defineIntegration({
  name: 'mongodb',
  upstream: ['mongodb', 'mongoose'],
  install(hooks) {
    const onClass = (file: string, name: string, onLoad: (prototype?: object) => void) =>
      hooks.onFile<Record<string, { prototype: object }>>(`mongodb/lib/${file}.js`, (exports) =>
        onLoad(exports[name]?.prototype),
      );
    hooks.onFile<{ prototype: object }>(
      'mongoose/lib/collection.js',
      ({ prototype }) => hookBuffer(hooks, prototype),
      OPTIONAL,
    );
    onClass('cmap/connection', 'Connection', (prototype) =>
      hooks.patch<Connection>(prototype, 'command', (connection, [namespace, command]) =>
        onCommand(hooks, connection, (namespace as { db: string }).db, command as Fields),
      ),
    );
    onClass('cmap/connection_pool', 'ConnectionPool', (prototype) =>
      hooks.patch<Pool>(prototype, 'checkOut', (pool) => {
        const { hostAddress, maxPoolSize } = pool.options;
        const mustQueue =
          maxPoolSize > 0 && pool.currentCheckedOutCount + pool.waitQueueSize >= maxPoolSize;
        return connecting(hooks, () => serverAt(hostAddress), [], { mustQueue });
      }),
    );
    // These ask for more for as long as they are open, mostly to be told that there is nothing.
    onClass('cursor/abstract_cursor', 'AbstractCursor', (prototype) =>
      hooks.patch<Cursor>(prototype, 'getMore', (cursor) =>
        cursor.cursorOptions.tailable || cursor.constructor.name === 'ChangeStreamCursor'
          ? { context: insideCall(activeContext()) }
          : undefined,
      ),
    );
    onClass('sdam/topology', 'Topology', (prototype) => {
      hooks.patch<Topology>(prototype, 'connect', ({ s }) =>
        connecting(hooks, () => serverAt(s.seedlist[0]), []),
      );
      // Where a command fails while no server is up. `connect` selects one too, and reports that itself.
      hooks.patch<Topology>(prototype, 'selectServer', ({ s }) =>
        s.state === 'connecting' && activeContext() === ROOT_CONTEXT
          ? undefined
          : connecting(hooks, () => serverAt(s.seedlist[0]), [], { mayOpen: false }),
      );
    });
  },
});

/** Before version 9, Mongoose makes the calls that waited for the connection as whoever opened it. */
function hookBuffer(hooks: Hooks, prototype: object): void {
  const callers = new WeakMap<object, Context>();
  hooks.patch(prototype, 'addQueue', (_collection, [method, args]) => {
    if (typeof method === 'string' && Array.isArray(args)) {
      callers.set(args, activeContext());
    }
  });
  hooks.patch<Fields & { queue: [unknown, object][] }>(prototype, 'doQueue', (collection) => {
    for (const call of collection.queue) {
      const caller = callers.get(call[1]);
      if (caller) {
        call[0] = inCaller(collection[call[0] as string] as Callback, undefined, caller);
      }
    }
  });
}

const serverAt = (address: Address | undefined, namespace?: string): Server => ({
  system: 'mongodb',
  namespace,
  address: address?.host,
  port: address?.port,
});

function onCommand(
  hooks: Hooks,
  connection: Connection,
  database: string,
  command: Fields,
): Around | undefined {
  const waitMs = takeWait(connection);
  // A handshake, a login or a heartbeat is the driver's own.
  if (!connection.established || connection.id === '<monitor>' || !isRecorded(hooks)) {
    return undefined;
  }
  const call = { ...describeCommand(command), waitMs };
  const { _host, remoteAddress, remotePort } = connection.socket;
  const server = serverAt({ host: _host ?? remoteAddress, port: remotePort }, database);
  const query = startDatabaseCall(hooks, call, server);
  const isWrite = WRITES.has(call.operation ?? '');
  return untilSettled(undefined, {
    succeed: (reply) => query.end(outcomeOf(isWrite ? errorIn(reply as Reply) : undefined)),
    fail: (error) => query.end(outcomeOf(isAbortedAlready(call, error) ? undefined : error)),
  });
}

/** A refused write ends its transaction on the server. The driver aborts it too, and ignores this answer. */
const isAbortedAlready = ({ operation }: DatabaseCall, error: unknown) =>
  operation === 'abortTransaction' && (error as WriteError)?.code === NO_SUCH_TRANSACTION;

function describeCommand(command: Fields): DatabaseCall {
  const [operation = 'mongodb', target] = Object.entries(command)[0] ?? [];
  const named = operation === 'getMore' ? command.collection : target;
  // Commands on accounts name a user where the others name a collection.
  const collection = typeof named === 'string' && !/User|Role/i.test(operation) ? named : undefined;
  const summary = collection ? `${operation} ${collection}` : operation;
  const statements = listIn(command.updates ?? command.deletes);
  const batch = statements ?? listIn(command.documents ?? command.ops);
  const filters = statements?.map((one) => one?.q);
  const filter =
    command.filter ??
    command.query ??
    command.pipeline ??
    (filters?.length === 1 ? filters[0] : filters);
  return {
    name: summary,
    summary,
    operation,
    collection,
    text: filter === undefined ? undefined : shapeOf(filter),
    batchSize: batch && batch.length > 1 ? batch.length : undefined,
  };
}

/** A bulk write's list may be inside an object that has its bytes too. */
function listIn(field: unknown): Fields[] | undefined {
  const list = (field as Fields | undefined)?.documents ?? field;
  return Array.isArray(list) ? list : undefined;
}

/** The server answers `ok` to a write that it has refused, and the driver throws later. */
function errorIn(reply: Reply | undefined): Error | undefined {
  const { writeErrors, writeConcernError, cursor } = reply?.toObject?.() ?? reply ?? {};
  const first = (writeErrors ?? cursor?.firstBatch)?.find(({ code }) => code) ?? writeConcernError;
  return (
    first && Object.assign(new Error(first.errmsg), { name: 'MongoServerError', code: first.code })
  );
}

function outcomeOf(error: unknown): Outcome {
  if (error === undefined) {
    return { ending: 'ok' };
  }
  const { code } = (error ?? {}) as WriteError;
  const status = typeof code === 'number' ? String(code) : undefined;
  return isAbort(error)
    ? { ending: 'cancelled' }
    : { ending: 'failed', error, attributes: { 'db.response.status_code': status } };
}
