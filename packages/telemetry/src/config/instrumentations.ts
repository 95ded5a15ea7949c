import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import { type Integration, isIntegration } from '@org/telemetry-integrations';
import { reasonOf } from '@org/telemetry-logger';
import { instantiate } from '@org/telemetry-otel';
import { ConfigError, type Source } from './config-error.js';
import type { InstrumentationOptions } from './options.js';

/** Those of the `instrumentations` setting: OpenTelemetry's, and a team's own. @throws ConfigError */
export function loadInstrumentations(
  list: readonly InstrumentationOptions[],
  source: Source,
): { upstream: Instrumentation[]; own: Integration[] } {
  const all = list.flatMap<unknown>((entry, index) => {
    const named = typeof entry === 'string' ? { package: entry } : entry;
    if (!('package' in named)) {
      return named;
    }
    try {
      const exports = createRequire(join(source.directory, 'app.js'))(named.package);
      const own = [...new Set([exports, ...Object.values(exports)])].filter(isIntegration);
      return own.length > 0 ? own : instantiate(exports, named.options);
    } catch (error) {
      const missing = named.package.startsWith('.')
        ? `there is no such file in ${source.directory}`
        : `it is not installed; run npm install ${named.package}`;
      const isMissing = reasonOf(error).includes(`Cannot find module '${named.package}'`);
      throw new ConfigError(
        `${source.locate(['instrumentations', index])}: instrumentations[${index}] is "${named.package}": ${isMissing ? missing : reasonOf(error)}`,
      );
    }
  });
  return {
    upstream: all.filter((one) => !isIntegration(one)) as Instrumentation[],
    own: all.filter(isIntegration),
  };
}
