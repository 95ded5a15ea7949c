/**
 * Joins the app's own pino loggers in. We work on the finished line, so that the app's serializers
 * and its own `redact` paths hold for what we export too. pino's channel cannot change a line, so it
 * only leads us to a copy whose files we cannot see, as in a bundle.
 */
import { hostname } from 'node:os';
import { emitForeign, levelAt, pipeline, reportFailure } from '@org/telemetry-logger';
import { isSafeFields } from '@org/telemetry-redact';
import { symbolOf } from '@org/telemetry-scope';
import type { Hooks, Integration, Method } from './hook/integration.js';
import { redactJsonLine } from './lines/json-line.js';
import { isCensored, withWatchedCensor } from './lines/pino-censor.js';
import { withIds } from './lines/with-ids.js';

type PinoLogger = Record<symbol, unknown>;
/** One of a logger's private properties. */
type Read = (name: string) => unknown;

const HOSTNAME = hostname();
const patched = new WeakSet<object>();

export const pino: Integration = {
  name: 'pino',
  install(hooks) {
    hooks.onChannel<{ instance: PinoLogger; arguments: unknown[] }>(
      'tracing:pino_asJson:start',
      ({ instance, arguments: args }) => {
        const join = patchLogger(hooks, instance);
        if (join) {
          onNextWrite(instance, (line) => join(instance, line, args));
        }
      },
    );
    hooks.onFile<() => PinoLogger>('pino/lib/proto.js', (create) => {
      hooks.leaveChannels();
      patchLogger(hooks, create());
      hooks.patch(Object.getPrototypeOf(create()), 'child', (_logger, args) => {
        args[1] &&= withWatchedCensor(hooks, args[1]);
      });
    });
    hooks.onFile<object>('pino/lib/tools.js', (tools) =>
      hooks.patch(tools, 'createArgsNormalizer', () => ({
        onReturn: (normalize) =>
          hooks.wrap(normalize as Method, () => ({
            onReturn: (read) => ({
              ...(read as object),
              opts: withWatchedCensor(hooks, (read as { opts: unknown }).opts),
            }),
          })),
      })),
    );
  },
};

/** Returns what it does to each line, unless this copy of pino has been patched before. */
function patchLogger(hooks: Hooks, logger: PinoLogger) {
  const asJson = symbolOf(logger, 'pino.asJson') ?? 'Symbol(pino.asJson)';
  let prototype = logger;
  while (asJson in prototype && !Object.hasOwn(prototype, asJson)) {
    prototype = Object.getPrototypeOf(prototype);
  }
  if (patched.has(prototype)) {
    return undefined;
  }
  patched.add(prototype);
  const keys: Record<string, symbol | undefined> = {};

  function join(self: PinoLogger, line: string, args: unknown[]): string {
    try {
      return joinIn(line, args, (name) => {
        keys[name] ??= symbolOf(self, `pino.${name}`);
        return self[keys[name] as symbol];
      });
    } catch (error) {
      reportFailure('a pino line is not JSON, and was not exported', error);
      return pipeline.redactor.text(line, { limit: line.length });
    }
  }
  hooks.patch<PinoLogger>(prototype, asJson, (self, args) => ({
    onReturn(line) {
      keys.hooks ??= symbolOf(self, 'pino.hooks');
      // This hook of the app's may still hide something.
      return (self[keys.hooks as symbol] as { streamWrite?: unknown } | undefined)?.streamWrite
        ? onNextWrite(self, (final) => join(self, final, args))
        : join(self, line as string, args);
    },
  }));
  return join;
}

function onNextWrite(logger: PinoLogger, change: (line: string) => string): void {
  const key = symbolOf(logger, 'pino.stream') as symbol;
  const stream = logger[key] as { write(line: string): unknown };
  function write(line: string): unknown {
    logger[key] = stream;
    return stream.write(change(line));
  }
  logger[key] = new Proxy(stream, {
    get: (_stream, name) => (name === 'write' ? write : Reflect.get(stream, name)),
  });
}

function joinIn(given: string, [logged, , level]: unknown[], read: Read): string {
  const {
    line,
    fields: safe,
    size,
  } = redactJsonLine(given, (path, value) => isCensored(read('stringifiers'), path, value));
  const errorKey = String(read('errorKey') ?? 'err');
  const {
    [String(read('messageKey') ?? 'msg')]: message,
    [errorKey]: topError,
    level: ownLevel,
    time,
    pid,
    hostname: host,
    ...fields
  } = safe;
  // The app's own field of such a name comes later in the line than pino's, and so has been read.
  const nestedKey = read('nestedKey') as string | null | undefined;
  const isLogged = (key: string) => !nestedKey && Object.hasOwn(Object(logged), key);
  if (host !== undefined && (host !== HOSTNAME || isLogged('hostname'))) {
    fields.hostname = host;
  }
  if (pid !== undefined && (pid !== process.pid || isLogged('pid'))) {
    fields.pid = pid;
  }
  if (time !== undefined && isLogged('time')) {
    fields.time = time;
  }
  if (ownLevel !== undefined && isLogged('level')) {
    fields.level = ownLevel;
  }
  let err = topError;
  const nested = nestedKey ? fields[nestedKey] : undefined;
  if (nestedKey && err === undefined && isSafeFields(nested) && errorKey in nested) {
    const { [errorKey]: inner, ...others } = nested;
    err = inner;
    fields[nestedKey] = others;
  }
  // From the bindings: a `name` in the line may be a field of this one call.
  const category = /"name":"([^"\\]+)"/.exec(
    String(read('chindings') ?? '').replace(/\{.*\}/s, ''),
  )?.[1];
  if (fields.name === category) {
    delete fields.name;
  }
  if (err !== undefined) {
    fields.err =
      isSafeFields(err) && 'aggregateErrors' in err
        ? { ...err, errors: err.aggregateErrors ?? [] }
        : err;
  }
  emitForeign({
    category: category ?? 'pino',
    level: levelAt(level as number),
    message,
    fields,
    size,
  });

  return withIds(line, safe);
}
