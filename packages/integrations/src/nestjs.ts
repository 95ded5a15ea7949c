/**
 * NestJS's own logger, and the exceptions that its filters answer, on each transport. Routes come from
 * Express or Fastify. Version 12 is an ES module, so we load what we need of it ourselves.
 */

import { stripVTControlCharacters } from 'node:util';
import { suppressTracing } from '@opentelemetry/core';
import { observerOf } from '@org/telemetry-http';
import { emitForeign, type Level, pipeline } from '@org/telemetry-logger';
import { isError } from '@org/telemetry-redact';
import { activeContext } from '@org/telemetry-scope';
import { defineIntegration } from './hook/define.js';
import type { Hooks } from './hook/integration.js';
import { asPrinted } from './lines/as-printed.js';
import { hookMessageProxy } from './spans/nest-messages.js';

type LoggerFile = { ConsoleLogger: { prototype: object } };
type Classes = Record<string, { prototype: object }>;
type HandlerFile = { ExceptionsHandler: { prototype: object } };

interface ConsoleLogger {
  options?: { forceConsole?: boolean; json?: boolean };
  /** These two are there from version 12 on. */
  redact?(value: unknown): unknown;
  resolveMessage?(message: unknown): unknown;
}

type Printed = [
  messages: unknown[],
  context?: string,
  level?: string,
  stream?: string,
  stack?: unknown,
  params?: object,
];

const LOGGER = 'services/console-logger.service.js';
const HANDLER = 'exceptions/exceptions-handler.js';
const PROXIES = [
  ['@nestjs/microservices', 'context/rpc-proxy.js', 'RpcProxy'],
  ['@nestjs/websockets', 'context/ws-proxy.js', 'WsProxy'],
] as const;
const LEVELS: Record<string, Level> = {
  verbose: 'trace',
  debug: 'debug',
  warn: 'warn',
  error: 'error',
  fatal: 'fatal',
};

export const nestjs = defineIntegration({
  name: 'nestjs',
  install(hooks) {
    const ifEsm = (path: string) => (version: string) =>
      Number.parseInt(version, 10) >= 12 ? path : undefined;
    const atStart: (() => void)[] = [];
    const onLogger = (exports: LoggerFile) => hookLogger(hooks, exports);
    const onHandler = (exports: HandlerFile) => hookHandler(hooks, exports);
    hooks.onFile(`@nestjs/common/${LOGGER}`, onLogger);
    hooks.onFile(`@nestjs/core/${HANDLER}`, onHandler);
    // Its main file, since the logger's own throws if it is loaded first, and would then for the app.
    hooks.loadListed<LoggerFile & Classes>('@nestjs/common', ifEsm('index.js'), (exports) => {
      onLogger(exports);
      // Nest logs that it is starting, to a logger that is off too, before it sets any handler up.
      hooks.patch(exports.Logger?.prototype, 'log', () => {
        for (const load of atStart.splice(0)) {
          load();
        }
      });
    });
    for (const [name, file, className] of PROXIES) {
      const onProxy = (exports: Classes) => hookMessageProxy(hooks, exports[className]?.prototype);
      hooks.onFile(`${name}/${file}`, onProxy);
      atStart.push(() => hooks.loadListed(name, ifEsm(file), onProxy));
    }
    // This file brings most of Nest with it, which must not load before the app's own imports.
    hooks.onFirstRequest(() => hooks.loadListed('@nestjs/core', ifEsm(HANDLER), onHandler));
  },
});

function hookHandler(hooks: Hooks, { ExceptionsHandler: { prototype } }: HandlerFile): void {
  hooks.patch(prototype, 'next', (_handler, [error, host]) => {
    const request = (host as { getArgByIndex(index: number): { raw?: object } }).getArgByIndex(0);
    (observerOf(request) ?? observerOf(request?.raw))?.exchange.work.noteError(error);
  });
}

function hookLogger(hooks: Hooks, { ConsoleLogger: { prototype } }: LoggerFile): void {
  // What it prints through `console` must not become a second record.
  const quietly = ({ options }: ConsoleLogger) =>
    options?.forceConsole ? { context: suppressTracing(activeContext()) } : undefined;
  hooks.patch(prototype, 'printStackTrace', quietly);
  hooks.patch<ConsoleLogger>(prototype, 'printMessages', (logger, args) => {
    // Here, so that a message that is a function runs only once.
    args[0] = (args as Printed)[0].map((message) => resolved(logger, message));
    capture(logger, args as Printed);
    return quietly(logger);
  });
}

function resolved(logger: ConsoleLogger, message: unknown): unknown {
  if (logger.resolveMessage) {
    return logger.resolveMessage(message);
  }
  const isLazy = typeof message === 'function' && !String(message).startsWith('class ');
  return isLazy && !logger.options?.json ? message() : message;
}

function capture(logger: ConsoleLogger, [all, context, level = 'log', , stack, params]: Printed) {
  const shown = (value: unknown) => (logger.redact ? logger.redact(value) : value);
  const values = all.map(shown);
  const error = values.find(isError);
  const [first, ...others] = values;
  const isFields = (value: unknown) => value?.constructor === Object;
  const text = first === error && error ? error.message : isFields(first) ? undefined : first;
  const details = others.filter((one) => one !== error && one !== undefined && !isFields(one));
  const objects = [...values.filter(isFields), shown(params)].map((one) => asPrinted(one));
  const walk = pipeline.redactor.walk();
  const fields = walk.fields({
    ...Object.assign({}, ...objects),
    ...(details.length > 0 && { details: asPrinted(details) }),
    ...(error || stack ? { err: error ?? errorOfStack(String(stack)) } : {}),
  });
  const message =
    text === undefined
      ? (fields.message ?? fields.msg)
      : walk.value(typeof text === 'string' ? stripVTControlCharacters(text) : asPrinted(text));
  emitForeign({
    category: context || 'Nest',
    level: LEVELS[level] ?? 'info',
    message,
    fields,
    size: walk.size,
  });
}

function errorOfStack(stack: string): object {
  const [, type = 'Error', message = ''] = /^(?:(\w+): )?(.*)/.exec(stack) ?? [];
  return { type, message, stack };
}
