/**
 * The `OTEL_*` variables that we act on ourselves. As the specification asks, a bad value is
 * reported and then ignored, and does not stop the start.
 */
import { accessSync } from 'node:fs';
import { resolve } from 'node:path';
import type { ExporterOptions, OtlpProtocol, Signal, SignalOptions } from '@org/telemetry-export';
import { either } from '../config/config-error.js';
import { variable } from '../config/environment.js';

const DEFAULT_DELAY_MS = 1_000;
const DEFAULT_BATCH_ITEMS = 4_096;
const PROTOCOLS: readonly OtlpProtocol[] = ['http/protobuf', 'http/json', 'grpc'];

export interface OtelVariables extends Pick<ExporterOptions, 'signals' | 'limits' | 'env'> {
  isDisabled: boolean;
  printsSpans: boolean;
  exportsMetrics: boolean;
  problems: string[];
}

export function readOtelVariables(env: NodeJS.ProcessEnv): OtelVariables {
  const problems: string[] = [];

  /** The first of `names` that is set and valid. */
  function read<Value>(
    names: string[],
    parse: (text: string) => Value | undefined,
    mend: string,
  ): Value | undefined {
    for (const name of names) {
      const text = variable(env, name);
      const value = text === undefined ? undefined : parse(text);
      if (value !== undefined) {
        return value;
      }
      if (text !== undefined) {
        problems.push(`${name} is ${JSON.stringify(text)}, and is ignored; ${mend}`);
      }
    }
    return undefined;
  }
  const count = (...names: string[]) =>
    read(names, (text) => (/^\d+$/.test(text) ? Number(text) : undefined), 'use a whole number');

  function exportersOf(signal: Signal): string[] {
    const known = ['otlp', 'console', 'none'];
    const parse = (text: string) => {
      const names = text.toLowerCase().split(/\s*,\s*/);
      return names.every((name) => known.includes(name)) ? names : undefined;
    };
    const names = read(
      [`OTEL_${signal.toUpperCase()}_EXPORTER`],
      parse,
      `use ${either(known)}`,
    ) ?? ['otlp'];
    return names.includes('none') ? [] : names;
  }

  const threadEnv = { ...env };
  function optionsOf(signal: Signal, processor: string): SignalOptions {
    const otlp = (setting: string) => [
      `OTEL_EXPORTER_OTLP_${signal.toUpperCase()}_${setting}`,
      `OTEL_EXPORTER_OTLP_${setting}`,
    ];
    const protocol = read(
      otlp('PROTOCOL'),
      (text) => PROTOCOLS.find((one) => one === text.toLowerCase()),
      `use ${either(PROTOCOLS)}`,
    );
    // Upstream reads the rest, in the export thread, and passes over bad values without a word.
    const isUrl = (text: string) =>
      protocol === 'grpc' || (/^https?:\/\//i.test(text) && URL.canParse(text));
    for (const name of otlp('ENDPOINT')) {
      threadEnv[name] =
        read(
          [name],
          (text) => (isUrl(text) ? text : undefined),
          'use a URL such as http://localhost:4318',
        ) ?? '';
    }
    for (const name of ['CERTIFICATE', 'CLIENT_CERTIFICATE', 'CLIENT_KEY'].flatMap(otlp)) {
      threadEnv[name] = read([name], readablePath, 'name a file that can be read') ?? '';
    }
    read(
      otlp('COMPRESSION'),
      (text) => ['gzip', 'none'].find((one) => one === text),
      'use gzip or none',
    );
    count(...otlp('TIMEOUT'));
    return {
      protocol: protocol ?? 'http/protobuf',
      delayMs: count(`OTEL_${processor}_SCHEDULE_DELAY`) ?? DEFAULT_DELAY_MS,
      maxBatchItems: count(`OTEL_${processor}_MAX_EXPORT_BATCH_SIZE`) || DEFAULT_BATCH_ITEMS,
    };
  }

  const limitsOf = (kind: string) => ({
    valueChars:
      count(`OTEL_${kind}_ATTRIBUTE_VALUE_LENGTH_LIMIT`, 'OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT') ??
      Infinity,
    count: count(`OTEL_${kind}_ATTRIBUTE_COUNT_LIMIT`, 'OTEL_ATTRIBUTE_COUNT_LIMIT') ?? Infinity,
  });

  if (variable(env, 'OTEL_CONFIG_FILE')) {
    problems.push(
      'OTEL_CONFIG_FILE is not supported, and is ignored; use the other OTEL_* variables',
    );
  }
  const spanExporters = exportersOf('traces');
  const isDisabled = read(
    ['OTEL_SDK_DISABLED'],
    (text) => ({ true: true, false: false })[text.toLowerCase()],
    'use true or false',
  );
  return {
    isDisabled: isDisabled === true,
    printsSpans: spanExporters.includes('console'),
    exportsMetrics: (variable(env, 'OTEL_METRICS_EXPORTER') ?? 'none') !== 'none',
    signals: {
      ...(exportersOf('logs').includes('otlp') && { logs: optionsOf('logs', 'BLRP') }),
      ...(spanExporters.includes('otlp') && { traces: optionsOf('traces', 'BSP') }),
    },
    limits: { logs: limitsOf('LOGRECORD'), traces: limitsOf('SPAN') },
    env: threadEnv,
    problems: [...new Set(problems)],
  };
}

/** Absolute, since the app may change its directory before the export thread reads the file. */
function readablePath(path: string): string | undefined {
  try {
    accessSync(path);
    return resolve(path);
  } catch {
    return undefined;
  }
}
