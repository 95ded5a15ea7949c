import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { ROOT_CONTEXT } from '@opentelemetry/api';
import { suppressTracing } from '@opentelemetry/core';
import type { ExporterOptions } from '@org/telemetry-export';
import type { ExitListener } from '@org/telemetry-lifecycle';
import { emitEvent, notify } from '@org/telemetry-logger';
import { type OtelVariables, withVariables } from '@org/telemetry-otel';
import type { SafeFields } from '@org/telemetry-redact';
import { runInContext } from '@org/telemetry-scope';
import { packageAround } from './app.js';
import type { TelemetryOptions } from './config/options.js';

export function exporterOptions(
  { delivery }: TelemetryOptions,
  resource: SafeFields,
  { signals, limits, env, isDisabled }: OtelVariables,
  exitListener: ExitListener,
): ExporterOptions {
  const untraced = suppressTracing(ROOT_CONTEXT);
  return {
    ...delivery,
    ...exitListener,
    signals: isDisabled ? {} : signals,
    limits,
    env,
    resource,
    product: productToken(),
    threadFile: fileURLToPath(new URL('export-thread.cjs', import.meta.url)),
    // Yarn's Plug'n'Play keeps packages in archives, which only its own loader can read.
    threadArgs: process.versions.pnp
      ? ['--require', createRequire(import.meta.url).resolve('pnpapi')]
      : [],
    withVariables,
    detached: (work) => runInContext(untraced, work),
    onNotice: notify,
    onRecovery(dropped) {
      const message = `${dropped} records and spans were dropped before delivery recovered`;
      const describe = () => ({ message, fields: { dropped } });
      notify(message);
      emitEvent(
        { category: 'Telemetry', eventName: 'telemetry.dropped', level: 'warn', describe },
        ROOT_CONTEXT,
      );
    },
  };
}

/** Our name in a User-Agent header, which allows no `@`. In an app's bundle the version is unknown. */
function productToken(): string {
  const { name, version } = packageAround(fileURLToPath(new URL('..', import.meta.url)));
  return name === '@org/telemetry' ? `org-telemetry/${version}` : 'org-telemetry';
}
