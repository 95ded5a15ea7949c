/**
 * Joins the app's own pino loggers in. We work on the finished line, so that the app's serializers
 * and its own `redact` paths hold for what we export too. pino's channel cannot change a line, so it
 * only leads us to a copy whose files we cannot see, as in a bundle.
 */

import { pipeline, reportFailure } from '@org/telemetry-logger';
import { symbolOf } from '@org/telemetry-scope';
import { defineIntegration } from './hook/define.js';
import type { Hooks, Method } from './hook/integration.js';
import { withWatchedCensor } from './lines/pino-censor.js';
import { joinIn } from './lines/pino-line.js';

type PinoLogger = Record<symbol, unknown>;

const patched = new WeakSet<object>();

export const pino = defineIntegration({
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
});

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
