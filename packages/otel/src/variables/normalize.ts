/**
 * Brings the `OTEL_*` variables into the one form that upstream reads: without quotes, and with
 * names in lower case. As the specification asks, a bad value is reported and then ignored, and
 * does not stop the start.
 */
import { accessSync } from 'node:fs';
import { resolve } from 'node:path';
import { normalizeHeaders } from './headers.js';
import { either, unquoted, variable } from './text.js';

/** The longest that a timer can wait. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;
const PROPAGATORS = ['tracecontext', 'baggage', 'b3', 'b3multi', 'none'];
const SAMPLERS = ['always_on', 'always_off', 'traceidratio'];
const DETECTORS = 'env host os process service serviceinstance container all none'.split(' ');

interface Reading {
  env: NodeJS.ProcessEnv;
  name: string;
  complain(problem: string): void;
}

/** How to read a value, and what to say if that gives nothing. */
type Rule = [read: (text: string, reading: Reading) => string | undefined, advice: string];

const listOf = (text: string) =>
  text
    .toLowerCase()
    .split(/\s*,\s*/)
    .filter(Boolean);

const oneOf = (...choices: string[]): Rule => [
  (text) => choices.find((choice) => choice === text.toLowerCase()),
  `use ${either(choices)}`,
];

const someOf = (...choices: string[]): Rule => [
  (text) =>
    listOf(text).every((name) => choices.includes(name)) ? listOf(text).join() : undefined,
  `use ${either(choices)}`,
];

const wholeNumber = (write = (number: number) => number): Rule => [
  (text) => (/^\d{1,15}$/.test(text) ? String(write(Number(text))) : undefined),
  'use a whole number',
];

const RULES: [name: RegExp, ...Rule][] = [
  [/^EXPORTER_OTLP_(\w+_)?PROTOCOL$/, ...oneOf('http/protobuf', 'http/json', 'grpc')],
  [/^EXPORTER_OTLP_(\w+_)?COMPRESSION$/, ...oneOf('gzip', 'none')],
  [/^EXPORTER_OTLP_(\w+_)?INSECURE$|^SDK_DISABLED$|_SDK_METRICS$/, ...oneOf('true', 'false')],
  [/^EXPORTER_OTLP_(\w+_)?ENDPOINT$/, endpointOf, 'use a URL such as http://localhost:4318'],
  [
    /^EXPORTER_OTLP_(\w+_)?(CERTIFICATE|CLIENT_KEY)$|^CONFIG_FILE$/,
    readablePath,
    'name a file that can be read',
  ],
  // The specification has 0 for no limit.
  [
    /^EXPORTER_OTLP_(\w+_)?TIMEOUT$/,
    ...wholeNumber((ms) => Math.min(ms || Infinity, MAX_TIMEOUT_MS)),
  ],
  [/^(BSP|BLRP)_(SCHEDULE_DELAY|MAX_EXPORT_BATCH_SIZE)$|_(COUNT|LENGTH)_LIMIT$/, ...wholeNumber()],
  [/^METRIC_EXPORT_(INTERVAL|TIMEOUT)$/, ...wholeNumber((ms) => Math.min(ms, MAX_TIMEOUT_MS))],
  [/^(LOGS|TRACES)_EXPORTER$/, ...someOf('otlp', 'console', 'none')],
  [/^METRICS_EXPORTER$/, ...someOf('otlp', 'console', 'prometheus', 'none')],
  [/^PROPAGATORS$/, ...knownOf(PROPAGATORS, 'textMapPropagator')],
  [/^NODE_RESOURCE_DETECTORS$/, ...knownOf(DETECTORS, 'resourceDetectors')],
  [/^TRACES_SAMPLER$/, ...oneOf(...SAMPLERS, ...SAMPLERS.map((name) => `parentbased_${name}`))],
];

/** A copy of the environment, in which what is ignored is empty. */
export function normalizeVariables(env: NodeJS.ProcessEnv): {
  env: NodeJS.ProcessEnv;
  problems: string[];
} {
  const normalized = { ...env };
  const problems: string[] = [];
  for (const name of Object.keys(env).filter((key) => key.startsWith('OTEL_'))) {
    const complain = (problem: string) => problems.push(`${name}: ${problem}`);
    const given = variable(env, name) ?? '';
    const text = unquoted(given);
    const [, read, advice] =
      RULES.find(([pattern]) => pattern.test(name.slice('OTEL_'.length))) ?? [];
    if (/^OTEL_EXPORTER_OTLP_(\w+_)?HEADERS$/.test(name)) {
      normalized[name] = normalizeHeaders(given, complain);
      continue;
    }
    const value = read && text ? read(text, { env, name, complain }) : text;
    if (value === undefined) {
      problems.push(`${name} is ${JSON.stringify(text)}, and is ignored; ${advice}`);
    }
    normalized[name] = value ?? '';
  }
  return { env: normalized, problems };
}

/** A list whose unknown names are left out. They can be given in code, as `option`. */
function knownOf(choices: string[], option: string): Rule {
  const advice = `use ${either(choices)}, and give any other in openTelemetry.${option}`;
  const read: Rule[0] = (text, { complain }) => {
    const known = listOf(text).filter((name) => choices.includes(name));
    const unknown = listOf(text).filter((name) => !known.includes(name));
    if (known.length > 0 && unknown.length > 0) {
      complain(`${JSON.stringify(unknown.join())} is ignored; ${advice}`);
    }
    return known.join() || undefined;
  };
  return [read, advice];
}

/** Only gRPC takes an address with no scheme. */
function endpointOf(text: string, { env, name }: Reading): string | undefined {
  const url = text.replace(/^\w+:\/\//, (scheme) => scheme.toLowerCase());
  const isGeneral = name === 'OTEL_EXPORTER_OTLP_ENDPOINT';
  const protocolOf = (own: string) =>
    unquoted(
      variable(env, own) ?? variable(env, 'OTEL_EXPORTER_OTLP_PROTOCOL') ?? '',
    ).toLowerCase();
  const users = isGeneral
    ? ['LOGS', 'TRACES'].map((signal) => `OTEL_EXPORTER_OTLP_${signal}_PROTOCOL`)
    : [name.replace(/ENDPOINT$/, 'PROTOCOL')];
  const isValid = users.some((own) => protocolOf(own) === 'grpc')
    ? URL.canParse(url.includes('://') ? url : `https://${url}`)
    : /^https?:\/\//.test(url) && URL.canParse(url);
  return isValid ? url : undefined;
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
