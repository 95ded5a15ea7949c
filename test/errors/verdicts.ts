/** Runs a service with `keep.rate` 0, and says what became of each piece of work in it. */
import { expect } from 'vitest';
import { API, startApp, until } from '../support/app.js';

/** Decorators by hand, since the apps are plain JavaScript. */
export const NEST = `
  import 'reflect-metadata';
  import * as common from '@nestjs/common';
  import { NestFactory } from '@nestjs/core';
  function classOf(onClass, methods) {
    class Made {}
    for (const [name, [decorator, method]] of Object.entries(methods)) {
      Made.prototype[name] = method;
      decorator(Made.prototype, name, Object.getOwnPropertyDescriptor(Made.prototype, name));
    }
    onClass(Made);
    return Made;
  }
  const moduleOf = (parts) => classOf(common.Module(parts), {});`;

/** For a source that defines `handler`. */
export const LISTEN = `
  const server = (await import('node:http')).createServer(handler).listen(0, '127.0.0.1');
  server.on('listening', () => ready(server.address().port));`;

const CLOSING = ['http.server.request', 'rpc.server.call', 'job'];

/** @param source Calls `ready(port)`. */
export async function startService(source, { config, ...options } = {}) {
  const app = await startApp(
    `${API} const ready = (port) => process.stdout.write(JSON.stringify({ port }) + '\\n');
    process.stdin.on('end', () => process.exit()).resume();
    ${source}`,
    {
      ...options,
      config: { console: { stream: 'stdout' }, keep: { rate: 0, slowMs: 60_000 }, ...config },
    },
  );
  await until(() => app.child.exitCode !== null || app.lines.some((line) => 'port' in line));
  expect(app.child.exitCode, app.stderr).toBeNull();
  const { port } = app.lines.find((line) => 'port' in line);
  const closing = () => app.lines.filter((line) => CLOSING.includes(line.event_name));
  const named = {};
  return Object.assign(app, {
    port,
    url: `http://127.0.0.1:${port}`,
    named,
    /** Does `act`, which must end one request or job, and names that. */
    async one(name, act) {
      const before = closing().length;
      await act();
      await until(() => closing().length > before);
      named[name] = closing()[before];
    },
    async stop() {
      app.child.stdin.end();
      await app.ended;
      expect([closing().length, app.stderr.match(/\[telemetry\].*/g)]).toEqual([
        Object.keys(named).length,
        null,
      ]);
    },
    /** For each name, such as `error, kept, failed span: no stock`. */
    async verdicts() {
      await app.stop();
      return Object.fromEntries(
        Object.entries(named).map(([name, { level, span_id, err }]) => {
          const span = app.spans.find(({ spanId }) => spanId === span_id);
          const marks = [
            { 30: 'info', 40: 'warn', 50: 'error' }[level],
            span && 'kept',
            span?.failed && 'failed span',
          ];
          return [name, marks.filter(Boolean).join(', ') + (err ? `: ${err.message}` : '')];
        }),
      );
    },
  });
}

export const OK = 'info';
export const refused = (reason) => (reason ? `warn: ${reason}` : 'warn');
export const failed = (reason) => `error, kept, failed span${reason ? `: ${reason}` : ''}`;
