import { existsSync, readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, isAbsolute, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import { reasonOf } from '@org/telemetry-logger';
import { ConfigError, type Source } from './config-error.js';
import { decodeText, parseJson } from './json-file.js';
import type { TelemetryOptions } from './options.js';
import { validate } from './validate.js';

const NAMES = [
  'telemetry.config.json',
  'telemetry.config.js',
  'telemetry.config.mjs',
  'telemetry.config.cjs',
];

/** One set of options, and where it is from. */
export interface Layer {
  options: TelemetryOptions;
  source: Source;
}

export function findConfigFile(env: NodeJS.ProcessEnv): string | undefined {
  const given = env.TELEMETRY_CONFIG?.trim();
  if (given) {
    if (!existsSync(given)) {
      throw new ConfigError(
        `TELEMETRY_CONFIG is ${JSON.stringify(given)}, and there is no ${resolve(given)}`,
      );
    }
    return resolve(given);
  }
  const found = NAMES.filter((name) => existsSync(name));
  if (found.length > 1) {
    throw new ConfigError(
      `there are both ${found.join(' and ')}; keep one, or name one in TELEMETRY_CONFIG`,
    );
  }
  return found[0] && resolve(found[0]);
}

/** Differs whenever the file has been written, or replaced behind a link as a ConfigMap is. */
export function fileVersionOf(path: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(path);
    return `${ino}-${size}-${mtimeMs}-${ctimeMs}`;
  } catch {
    return 'missing';
  }
}

const isModule = (path: string) => /\.[cm]?[jt]s$/.test(path);

function shortName(path: string): string {
  const short = relative(process.cwd(), path);
  return short.startsWith('..') || isAbsolute(short) ? path : short;
}

const firstInstances = new WeakSet<object>();

const instancesIn = ({ options }: Layer) =>
  ([...(options.instrumentations ?? [])].flat() as Partial<Instrumentation>[]).filter(
    (one): one is Instrumentation => typeof one.disable === 'function',
  );

export function readConfigFile(path: string): Layer {
  try {
    const layer = isModule(path)
      ? layerOfModule(path, createRequire(path)(path))
      : layerOfJson(path);
    for (const instance of instancesIn(layer)) {
      firstInstances.add(instance);
    }
    return layer;
  } catch (error) {
    throw asConfigError(path, error);
  }
}

export async function rereadConfigFile(path: string): Promise<Layer> {
  if (!isModule(path)) {
    return readConfigFile(path);
  }
  try {
    const require = createRequire(path);
    delete require.cache[require.resolve(path)];
    const layer = layerOfModule(
      path,
      await import(`${pathToFileURL(path)}?${fileVersionOf(path)}`),
    );
    // An instrumentation turns itself on when it is made, and this one would double the first.
    for (const one of instancesIn(layer).filter((instance) => !firstInstances.has(instance))) {
      one.disable();
    }
    return layer;
  } catch (error) {
    throw asConfigError(path, error);
  }
}

function layerOfJson(path: string): Layer {
  const name = shortName(path);
  const { value, locate } = parseJson(decodeText(readFileSync(path), name), name);
  const source = { locate, directory: dirname(path) };
  return { options: validate(value, source), source };
}

function layerOfModule(path: string, exports: { default?: unknown } | undefined): Layer {
  const source = { locate: () => shortName(path), directory: dirname(path) };
  return { options: validate(exports?.default ?? { ...exports }, source), source };
}

function asConfigError(path: string, error: unknown): ConfigError {
  if (error instanceof ConfigError) {
    return error;
  }
  const isAsync = (error as NodeJS.ErrnoException | undefined)?.code === 'ERR_REQUIRE_ASYNC_MODULE';
  const reason = isAsync
    ? 'it uses top-level await; await in your own preload, then call startTelemetry()'
    : reasonOf(error);
  return new ConfigError(`${shortName(path)} cannot be read: ${reason}`, { cause: error });
}
