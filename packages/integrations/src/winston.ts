/** winston. A line is taken after the formats that it passes through, so what they hide stays hidden. */

import { stripVTControlCharacters } from 'node:util';
import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { emitForeign, levelAt, parseLevel, pipeline } from '@org/telemetry-logger';
import { isError } from '@org/telemetry-redact';
import { activeContext, runInContext } from '@org/telemetry-scope';
import { defineIntegration } from './hook/define.js';
import { type Around, type Hooks, OPTIONAL } from './hook/integration.js';
import { asPrinted } from './lines/as-printed.js';
import { unseenByConsole } from './lines/logger-call.js';
import { withIds } from './lines/with-ids.js';

type Info = Record<string | symbol, unknown>;

interface Transport {
  format?: object;
  silent?: boolean;
  forceConsole?: boolean;
  _accept?(write: { chunk: Info }): boolean;
}

interface WinstonLogger {
  transports: Transport[];
  isLevelEnabled(level: string): boolean;
}

const LEVEL = Symbol.for('level');
const MESSAGE = Symbol.for('message');
const MAX_FIELD_DEPTH = 16;

/** winston's npm and syslog levels that we do not have. */
const OTHER_LEVELS: Record<string, string> = {
  silly: 'trace',
  verbose: 'debug',
  http: 'debug',
  crit: 'fatal',
  alert: 'fatal',
  emerg: 'fatal',
};

/** A logger is a stream, so behind a slow transport a line is formatted long after its call. */
const callers = new WeakMap<object, Context>();
/** Lines that are taken when the first transport's own format has let them through. */
const awaited = new WeakMap<object, Context>();
/** The lines that a transport is about to format, and the one that it has just formatted. */
let writing: { transport: Transport; lines: Info[]; formatted?: Info | undefined } | undefined;

const isInfo = (value: unknown): value is Info => typeof value === 'object' && value !== null;

export const winston = defineIntegration({
  name: 'winston',
  install(hooks) {
    hooks.onFile<{ prototype: object }>('winston/lib/winston/logger.js', ({ prototype }) => {
      hooks.patch(prototype, 'write', (_logger, [info]) => {
        if (isInfo(info)) {
          callers.set(info, activeContext());
        }
      });
      hooks.patch(prototype, '_transform', (_logger, [info]) => ({
        context: callers.get(info as object),
      }));
      hooks.patch<WinstonLogger>(prototype, 'push', (logger, [info]) => {
        if (isInfo(info) && logger.isLevelEnabled(String(info[LEVEL]))) {
          onFormatted(hooks, logger, info);
        }
      });
    });
    // Or the console's integration would take the line again.
    hooks.onFile<{ prototype: object }>(
      'winston/lib/winston/transports/console.js',
      ({ prototype }) =>
        hooks.patch<Transport>(prototype, 'log', ({ forceConsole }) =>
          forceConsole ? unseenByConsole() : undefined,
        ),
    );
  },
});

function onFormatted(hooks: Hooks, { transports }: WinstonLogger, info: Info): void {
  const takers = transports.filter((one) => one._accept?.({ chunk: info }));
  if (takers.length === 0 || takers.some(({ format }) => !format)) {
    capture(info, info);
  } else {
    awaited.set(info, activeContext());
  }
  for (const transport of takers) {
    followTransport(hooks, transport);
  }
}

/** A transport formats a copy of each line, so only their order tells which is which. */
function followTransport(hooks: Hooks, transport: Transport): void {
  function whileWriting(lines: Info[]): Around {
    const outer = writing;
    const restore = () => {
      writing = outer;
    };
    writing = { transport, lines };
    return { onReturn: restore, onThrow: restore };
  }
  hooks.patch(transport, '_write', (_self, [info]) => whileWriting([info as Info]));
  hooks.patch(
    transport,
    '_writev',
    (_self, [writes]) =>
      whileWriting(
        (writes as { chunk: Info }[])
          .filter((one) => transport._accept?.(one))
          .map(({ chunk }) => chunk),
      ),
    OPTIONAL,
  );
  if (transport.format) {
    hooks.patch(transport.format, 'transform', (format) => {
      if (writing && writing.transport.format === format) {
        writing.formatted = writing.lines.shift();
      }
    });
  }
  hooks.patch(
    transport,
    'log',
    (_self, [shown]) => {
      const info = transport.format ? writing?.formatted : shown;
      if (!isInfo(info) || !isInfo(shown)) {
        return;
      }
      runInContext(awaited.get(info) ?? callers.get(info) ?? ROOT_CONTEXT, () => {
        if (awaited.delete(info)) {
          capture(shown, info);
        }
        const fields = jsonIn(shown[MESSAGE]);
        if (fields) {
          shown[MESSAGE] = withIds(shown[MESSAGE] as string, fields);
        }
      });
    },
    OPTIONAL,
  );
}

function jsonIn(text: unknown): Info | undefined {
  try {
    return typeof text === 'string' && text.startsWith('{') ? JSON.parse(text) : undefined;
  } catch {
    // Any format may start with a brace.
    return undefined;
  }
}

/** What the line's text shows, as far as that can be read from it. */
function shownBy(info: Info): Info {
  const text =
    typeof info[MESSAGE] === 'string' ? stripVTControlCharacters(info[MESSAGE]) : undefined;
  const fields = jsonIn(text);
  if (fields) {
    return fields;
  }
  const message =
    typeof info.message === 'string' ? stripVTControlCharacters(info.message) : undefined;
  const isShown = (form: string) => text === undefined || text.includes(form);
  // Pretty forms escape the message, and break it at its line ends.
  const isRewritten =
    message !== undefined && !isShown(message) && !message.split(/[\s'"\\]+/).every(isShown);
  return isRewritten ? { message: text } : (asPrinted(info, MAX_FIELD_DEPTH) as Info);
}

function capture(formatted: Info, given: Info): void {
  const name = String(given[LEVEL]);
  const { level: _level, timestamp: _timestamp, message, stack, ...own } = shownBy(formatted);
  const said = message ?? (isError(given) ? given.message : undefined);
  const text = typeof said === 'string' ? stripVTControlCharacters(said) : said;
  // winston spreads an error that follows a message into the line, leaving only its stack.
  const fromStack =
    stack === undefined
      ? undefined
      : { type: /^\w+/.exec(String(stack))?.[0] ?? 'Error', message: String(text), stack };
  const walk = pipeline.redactor.walk();
  const fields = walk.fields({ err: isError(given) ? given : fromStack, ...own });
  emitForeign({
    category: typeof own.label === 'string' ? own.label : 'winston',
    level: levelAt(parseLevel(OTHER_LEVELS[name] ?? name) ?? 30),
    message: walk.value(text),
    fields,
    size: walk.size,
  });
}
