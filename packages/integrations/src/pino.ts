/**
 * Joins the app's own pino loggers in. We work on the finished line, so that the app's serializers
 * and its own `redact` paths hold for what we export too. pino's channel cannot change a line, so it
 * only leads us to a copy whose files we cannot see, as in a bundle.
 */
import { emitForeign, levelAt, pipeline, reportFailure } from '@org/telemetry-logger';
import { isSafeFields } from '@org/telemetry-redact';
import { symbolOf } from '@org/telemetry-scope';
import type { Hooks, Integration } from './hook/integration.js';
import { redactJsonLine } from './lines/json-line.js';
import { withIds } from './lines/with-ids.js';

type PinoLogger = Record<symbol, unknown>;
type Stringifiers = Record<string | symbol, ((value: unknown) => string | undefined) | undefined>;
/** One of a logger's private properties. */
type Read = (name: string) => unknown;

const PROBE = 'probe';
const patched = new WeakSet<object>();

export const pino: Integration = {
  name: 'pino',
  install(hooks) {
    hooks.onChannel<{ instance: PinoLogger; arguments: unknown[] }>(
      'tracing:pino_asJson:start',
      ({ instance, arguments: args }) => {
        const join = patchLogger(hooks, instance);
        if (join) {
          onNextWrite(instance, (line) => join(instance, line, args[2] as number));
        }
      },
    );
    hooks.onFile<() => PinoLogger>('pino/lib/proto.js', (create) => {
      hooks.leaveChannels();
      patchLogger(hooks, create());
    });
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

  function join(self: PinoLogger, line: string, level: number): string {
    try {
      return joinIn(line, level, (name) => {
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
      const level = args[2] as number;
      keys.hooks ??= symbolOf(self, 'pino.hooks');
      // This hook of the app's may still hide something.
      return (self[keys.hooks as symbol] as { streamWrite?: unknown } | undefined)?.streamWrite
        ? onNextWrite(self, (final) => join(self, final, level))
        : join(self, line as string, level);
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

/** Whether pino's own `redact` gives `value` for anything at `path`. */
function isCensor(read: Read, [first = '', ...inner]: readonly string[], value: unknown): boolean {
  const stringifiers = (read('stringifiers') ?? {}) as Stringifiers;
  const stringify =
    stringifiers[first] ?? stringifiers[symbolOf(stringifiers, 'pino.wildcardFirst') ?? ''];
  try {
    const probe = inner.reduceRight<unknown>((item, key) => ({ [key]: item }), PROBE);
    const shown = inner.reduce((item, key) => item[key], JSON.parse(stringify?.(probe) ?? ''));
    return shown === value && shown !== PROBE;
  } catch {
    return false;
  }
}

function joinIn(given: string, level: number, read: Read): string {
  const {
    line,
    fields: safe,
    size,
  } = redactJsonLine(given, (path, value) => isCensor(read, path, value));
  const {
    [String(read('messageKey') ?? 'msg')]: message,
    [String(read('errorKey') ?? 'err')]: err,
    level: _level,
    time: _time,
    pid: _pid,
    hostname: _host,
    ...fields
  } = safe;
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
  emitForeign({ category: category ?? 'pino', level: levelAt(level), message, fields, size });

  return withIds(line, safe);
}
