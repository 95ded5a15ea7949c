import { createRequire } from 'node:module';
import { join } from 'node:path';
import { isatty } from 'node:tty';
import { createContextKey } from '@opentelemetry/api';
import { suppressTracing } from '@opentelemetry/core';
import {
  configureConsoleStream,
  consoleOutput,
  consoleStream,
  fileOutput,
  type Output,
  reasonOf,
  reportFailure,
  transportOutput,
} from '@org/telemetry-logger';
import { variable } from '@org/telemetry-otel';
import { activeContext, runInContext } from '@org/telemetry-scope';
import { appFile, packageAround } from '../app.js';
import { watchStdoutUse } from '../startup/stdout-use.js';
import { ConfigError } from './config-error.js';
import type { Configuration } from './merge.js';
import type { SinkOptions, TelemetryOptions } from './options.js';

const IN_SINK = createContextKey('@org/telemetry in a sink');

/** The console, then the configured outputs. @throws ConfigError */
export function createOutputs(configuration: Configuration, env: NodeJS.ProcessEnv): Output[] {
  const makers = planOutputs(configuration, env);
  return [...consoleOutputs(configuration.options, env), ...makers.map((make) => make())];
}

/** Does all that can fail, and starts nothing yet. @throws ConfigError */
export function planOutputs(
  { options, sourceOf }: Configuration,
  env: NodeJS.ProcessEnv,
): (() => Output)[] {
  const source = sourceOf('outputs');
  return (options.outputs ?? []).map((output, index): (() => Output) => {
    if (typeof output === 'function' || output.type === 'sink') {
      return () =>
        sinkOutput(typeof output === 'function' ? { type: 'sink', write: output } : output, index);
    }
    if (output.type === 'file') {
      const file = { ...output, sender: senderOf(options, env) };
      return () => fileOutput(file);
    }
    try {
      const require = createRequire(join(source?.directory ?? process.cwd(), 'app.js'));
      const target = output.target === 'pino/file' ? output.target : require.resolve(output.target);
      return () => ({
        ...transportOutput({ ...output, target }),
        name: `transport ${output.target}`,
      });
    } catch (error) {
      const reason = reasonOf(error).split('\n')[0];
      throw new ConfigError(
        `${source?.locate(['outputs', index, 'target'])}: outputs[${index}].target: ${reason}`,
      );
    }
  });
}

function consoleOutputs(all: TelemetryOptions, env: NodeJS.ProcessEnv): Output[] {
  const given = all.console;
  watchStdoutUse();
  configureConsoleStream(typeof given === 'object' ? given.stream : undefined);
  if (given === 'off') {
    return [];
  }
  const options = typeof given === 'string' ? { format: given } : given;
  const isTerminal = isatty(consoleStream() === 'stdout' ? 1 : 2);
  const isForced = env.FORCE_COLOR !== undefined && !['0', 'false'].includes(env.FORCE_COLOR);
  const color =
    !env.NO_COLOR && (options?.color ?? (isForced || (isTerminal && env.TERM !== 'dumb')));
  const format = options?.format ?? (isTerminal || options?.template ? 'pretty' : 'json');
  return [consoleOutput({ ...options, format, color, sender: senderOf(all, env) })];
}

/** Who is writing, for the formats that say so on each line. Only they ask. */
const senderOf = (options: TelemetryOptions, env: NodeJS.ProcessEnv) => () => ({
  service: options.serviceName ?? packageAround(appFile()).name,
  googleProject: variable(env, 'GOOGLE_CLOUD_PROJECT'),
});

/** What a sink sets off, such as an HTTP call or a log line, must not come back to it. */
function sinkOutput({ write, levels, categories }: SinkOptions, index: number): Output {
  const name = `sink ${write.name && write.name !== 'write' ? write.name : index}`;
  return {
    name,
    levels,
    categories,
    write(record) {
      const context = activeContext();
      if (!context.getValue(IN_SINK)) {
        const result = runInContext(suppressTracing(context).setValue(IN_SINK, true), () =>
          write(record),
        );
        if (result instanceof Promise) {
          result.catch((error) => reportFailure(`output "${name}" failed`, error));
        }
      }
    },
  };
}
