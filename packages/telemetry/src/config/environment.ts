import { LEVEL_CHOICES, parseLevel } from '@org/telemetry-logger';
import { either, unquoted, variable } from '@org/telemetry-otel';
import { percentDecoded } from '@org/telemetry-redact';
import { ConfigError } from './config-error.js';
import type { Layer } from './config-file.js';
import { BODIES_CHOICES, CONSOLE_CHOICES, MAX_BLOCKED_MS, MIN_BLOCKED_MS } from './schema.js';

/** The variables that stand for a setting. */
const VARIABLES: Record<string, string> = {
  serviceName: 'OTEL_SERVICE_NAME',
  'levels.default': 'TELEMETRY_LEVEL',
  console: 'TELEMETRY_CONSOLE',
  'http.bodies': 'TELEMETRY_HTTP_BODIES',
  stalls: 'TELEMETRY_STALLS',
  'delivery.spoolDir': 'TELEMETRY_SPOOL_DIR',
  'otlp.headersFile': 'TELEMETRY_OTLP_HEADERS_FILE',
  'redact.hashKey': 'TELEMETRY_HASH_KEY',
};

export function environmentLayer(env: NodeJS.ProcessEnv): Layer {
  function choice<Choice extends string>(
    name: string,
    choices: readonly Choice[],
  ): Choice | undefined {
    const value = variable(env, name);
    const chosen = choices.find((one) => one === value?.toLowerCase());
    if (value !== undefined && !chosen) {
      throw new ConfigError(`${name} is ${JSON.stringify(value)}; use ${either(choices)}`);
    }
    return chosen;
  }
  const level = variable(env, 'TELEMETRY_LEVEL');
  if (level !== undefined && parseLevel(level) === undefined) {
    throw new ConfigError(`TELEMETRY_LEVEL is ${JSON.stringify(level)}; use ${LEVEL_CHOICES}`);
  }
  return {
    options: {
      serviceName:
        unquoted(variable(env, 'OTEL_SERVICE_NAME') ?? '') || serviceNameAmongAttributes(env),
      levels: level === undefined ? undefined : { default: level },
      console: choice('TELEMETRY_CONSOLE', CONSOLE_CHOICES),
      http: { bodies: choice('TELEMETRY_HTTP_BODIES', BODIES_CHOICES) },
      stalls: stallsOf(variable(env, 'TELEMETRY_STALLS')),
      delivery: { spoolDir: variable(env, 'TELEMETRY_SPOOL_DIR') },
      otlp: { headersFile: variable(env, 'TELEMETRY_OTLP_HEADERS_FILE') },
      redact: { hashKey: variable(env, 'TELEMETRY_HASH_KEY') },
    },
    source: {
      locate: (path) =>
        VARIABLES[path.join('.')] ?? VARIABLES[String(path[0])] ?? 'the environment',
      directory: process.cwd(),
    },
  };
}

function stallsOf(value: string | undefined): Layer['options']['stalls'] {
  if (value === undefined || value.toLowerCase() === 'off') {
    return value === undefined ? undefined : false;
  }
  const blockedMs = /^\d+$/.test(value) ? Number(value) : 0;
  if (blockedMs < MIN_BLOCKED_MS || blockedMs > MAX_BLOCKED_MS) {
    throw new ConfigError(
      `TELEMETRY_STALLS is ${JSON.stringify(value)}; use off, or milliseconds from ${MIN_BLOCKED_MS} to ${MAX_BLOCKED_MS}`,
    );
  }
  return { blockedMs };
}

function serviceNameAmongAttributes(env: NodeJS.ProcessEnv): string | undefined {
  const name = /(?:^|,)\s*service\.name\s*=([^,]+)/
    .exec(unquoted(variable(env, 'OTEL_RESOURCE_ATTRIBUTES') ?? ''))?.[1]
    ?.trim();
  return name && percentDecoded(name);
}
