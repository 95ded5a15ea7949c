import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import { reasonOf } from '@org/telemetry-logger';
import { instantiate } from '@org/telemetry-otel';
import { ConfigError, type Source } from './config-error.js';
import type { InstrumentationOptions } from './options.js';

/** Those of the `instrumentations` setting. @throws ConfigError */
export function loadInstrumentations(
  list: readonly InstrumentationOptions[],
  source: Source,
): Instrumentation[] {
  return list.flatMap((entry, index) => {
    const named = typeof entry === 'string' ? { package: entry } : entry;
    if (!('package' in named)) {
      return named as Instrumentation | Instrumentation[];
    }
    try {
      return instantiate(
        createRequire(join(source.directory, 'app.js'))(named.package),
        named.options,
      );
    } catch (error) {
      const isMissing = reasonOf(error).includes(`Cannot find module '${named.package}'`);
      const mend = isMissing
        ? `it is not installed; run npm install ${named.package}`
        : reasonOf(error);
      throw new ConfigError(
        `${source.locate(['instrumentations', index])}: instrumentations[${index}] is "${named.package}": ${mend}`,
      );
    }
  });
}
