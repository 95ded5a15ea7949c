/** The `OTEL_*` variables that we act on ourselves. Upstream reads the rest, from `env`. */
import type { ExporterOptions, OtlpProtocol, Signal, SignalOptions } from '@org/telemetry-export';
import { reasonOf } from '@org/telemetry-logger';
import { readSdkConfigFile, type SdkConfigFile } from './config-file.js';
import { normalizeVariables } from './normalize.js';

const DEFAULT_DELAY_MS = 1_000;
const DEFAULT_BATCH_ITEMS = 4_096;
const DEFAULT_METRIC_INTERVAL_MS = 60_000;
const DEFAULT_METRIC_TIMEOUT_MS = 30_000;

export interface OtelVariables extends Pick<ExporterOptions, 'signals' | 'limits' | 'env'> {
  isDisabled: boolean;
  printsSpans: boolean;
  printsLogs: boolean;
  metrics: { exporters: string[]; protocol: OtlpProtocol; intervalMs: number; timeoutMs: number };
  file: SdkConfigFile | undefined;
  problems: string[];
}

export function readOtelVariables(raw: NodeJS.ProcessEnv): OtelVariables {
  const { env, problems } = normalizeVariables(raw);
  const file = applyConfigFile(env, problems);
  const first = (...names: string[]) => names.map((name) => env[`OTEL_${name}`]).find(Boolean);
  const count = (fallback: number, ...names: string[]) => Number(first(...names) ?? fallback);

  function exportersOf(signal: Signal | 'metrics', fallback: string): string[] {
    const names = (first(`${signal.toUpperCase()}_EXPORTER`) ?? fallback).split(',');
    return names.includes('none') ? [] : names;
  }

  const protocolOf = (signal: string) =>
    (first(`EXPORTER_OTLP_${signal.toUpperCase()}_PROTOCOL`, 'EXPORTER_OTLP_PROTOCOL') ??
      'http/protobuf') as OtlpProtocol;

  function optionsOf(signal: Signal, processor: string): SignalOptions {
    return {
      protocol: protocolOf(signal),
      delayMs: count(DEFAULT_DELAY_MS, `${processor}_SCHEDULE_DELAY`),
      maxBatchItems: count(0, `${processor}_MAX_EXPORT_BATCH_SIZE`) || DEFAULT_BATCH_ITEMS,
    };
  }

  const limitsOf = (kind: string) => ({
    valueChars: count(
      Infinity,
      `${kind}_ATTRIBUTE_VALUE_LENGTH_LIMIT`,
      'ATTRIBUTE_VALUE_LENGTH_LIMIT',
    ),
    count: count(Infinity, `${kind}_ATTRIBUTE_COUNT_LIMIT`, 'ATTRIBUTE_COUNT_LIMIT'),
  });

  const spanExporters = exportersOf('traces', 'otlp');
  return {
    isDisabled: first('SDK_DISABLED') === 'true',
    printsSpans: spanExporters.includes('console'),
    printsLogs: exportersOf('logs', 'otlp').includes('console'),
    metrics: {
      exporters: exportersOf('metrics', 'none'),
      protocol: protocolOf('metrics'),
      intervalMs: count(0, 'METRIC_EXPORT_INTERVAL') || DEFAULT_METRIC_INTERVAL_MS,
      timeoutMs: count(0, 'METRIC_EXPORT_TIMEOUT') || DEFAULT_METRIC_TIMEOUT_MS,
    },
    signals: {
      ...(exportersOf('logs', 'otlp').includes('otlp') && { logs: optionsOf('logs', 'BLRP') }),
      ...(spanExporters.includes('otlp') && { traces: optionsOf('traces', 'BSP') }),
    },
    limits: { logs: limitsOf('LOGRECORD'), traces: limitsOf('SPAN') },
    env,
    file,
    problems,
  };
}

/** Puts the file's settings in the place of the other variables, if there is a good one. */
function applyConfigFile(env: NodeJS.ProcessEnv, problems: string[]): SdkConfigFile | undefined {
  if (!env.OTEL_CONFIG_FILE) {
    return undefined;
  }
  try {
    const file = readSdkConfigFile(env.OTEL_CONFIG_FILE);
    for (const name of Object.keys(env).filter((key) => key.startsWith('OTEL_'))) {
      delete env[name];
    }
    Object.assign(env, file.env);
    problems.length = 0;
    return file;
  } catch (error) {
    problems.push(`OTEL_CONFIG_FILE is ignored: ${reasonOf(error).replace(/\s+/g, ' ')}`);
    return undefined;
  }
}

/**
 * Upstream reads `process.env`, which is the app's and must stay as it is. The normalized variables
 * stand there only while `work` runs.
 */
export function withVariables<Result>(env: NodeJS.ProcessEnv, work: () => Result): Result {
  const names = Object.keys({ ...env, ...process.env }).filter(
    (name) => name.startsWith('OTEL_') && env[name] !== process.env[name],
  );
  const put = (values: NodeJS.ProcessEnv) => {
    for (const name of names) {
      if (values[name] === undefined) {
        delete process.env[name];
      } else {
        process.env[name] = values[name];
      }
    }
  };
  const before = Object.fromEntries(names.map((name) => [name, process.env[name]]));
  put(env);
  try {
    return work();
  } finally {
    put(before);
  }
}
