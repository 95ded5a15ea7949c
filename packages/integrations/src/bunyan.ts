/**
 * bunyan. A line is taken after its serializers, so what they hide stays hidden. We do not step aside for
 * upstream's instrumentation: its records go to `@opentelemetry/api-logs`, and never reach us.
 */
import { hostname } from 'node:os';
import { emitForeign, levelAt, pipeline } from '@org/telemetry-logger';
import { isError } from '@org/telemetry-redact';
import type { Fields } from '@org/telemetry-scope';
import { defineIntegration } from './hook/define.js';
import { aroundLine } from './lines/logger-call.js';
import { withIds } from './lines/with-ids.js';

interface Logger {
  fields: Fields;
}

export const bunyan = defineIntegration({
  name: 'bunyan',
  install(hooks) {
    hooks.onFile<{ prototype: object }>('bunyan/lib/bunyan.js', ({ prototype }) => {
      const host = hostname();
      hooks.patch<Logger>(prototype, '_emit', (logger, args) => {
        const [line, isProbe] = args as [Fields, boolean?];
        if (isProbe) {
          return undefined;
        }
        // On the object, so that raw streams get them too.
        const ids: Fields = JSON.parse(withIds('{}', line));
        args[0] = { ...line, ...ids };
        return aroundLine((text) => {
          // There is no text if all streams are raw.
          const shown: Fields = typeof text === 'string' ? JSON.parse(text) : { ...line };
          const usual = { ...ids, name: logger.fields.name, hostname: host, pid: process.pid };
          for (const [key, value] of Object.entries(usual)) {
            if (key in ids || shown[key] === value) {
              delete shown[key];
            }
          }
          capture(String(logger.fields.name), line, shown);
        });
      });
    });
  },
});

function capture(category: string, line: Fields, shown: Fields): void {
  const { v: _version, time: _time, level, msg, ...own } = shown;
  // With no serializer, JSON has neither an error's message nor its stack.
  if (isError(line.err) && !('toJSON' in line.err)) {
    own.err = line.err;
  } else if (typeof (own.err as Fields | undefined)?.stack === 'string') {
    const { name, ...rest } = own.err as Fields;
    own.err = { type: name, ...rest };
  }
  const walk = pipeline.redactor.walk();
  const fields = walk.fields(own);
  emitForeign({
    category,
    level: levelAt(Number(level)),
    message: walk.value(msg),
    fields,
    size: walk.size,
  });
}
