/** The settings in force, each with where it is from. */
import { renderValue } from '@org/telemetry-logger';
import { appFile, type Layer, packageAround } from '@org/telemetry-main/for-doctor';
import { variable } from '@org/telemetry-otel';
import type { Redactor } from '@org/telemetry-redact';

type Row = [name: string, value: string, source: string];

/** The defaults that people look for. The rest are in docs/configuration.md. */
const DEFAULTS = {
  'levels.default': 'info',
  console: 'pretty on a terminal, else json',
  replay: 'false',
  'http.bodies': 'off',
  'propagation.header': 'X-Correlation-ID',
  'otlp.maxRecordBytes': '250000',
  'delivery.exitMs': '10000',
  'delivery.spoolDir': 'none',
};

function* leavesOf(value: unknown, path: string[]): Generator<[string[], unknown]> {
  if (path[0] === 'openTelemetry' && path.length === 2) {
    // Live objects, which refer to each other and hold keys.
    yield [path, [value].flat().map((part) => part?.constructor?.name ?? 'none')];
  } else if (typeof value === 'object' && value !== null && !Array.isArray(value)) {
    for (const [key, inner] of Object.entries(value)) {
      yield* leavesOf(inner, [...path, key]);
    }
  } else if (value !== undefined && path[0] !== '$schema') {
    yield [path, value];
  }
}

export function settingRows(
  layers: readonly Layer[],
  redactor: Redactor,
  env: NodeJS.ProcessEnv,
  /** The file of each variable that is from one. */
  origins: ReadonlyMap<string, string>,
): Row[] {
  const rows = new Map<string, Row>();
  const { name } = packageAround(appFile());
  rows.set('serviceName', [
    'serviceName',
    name ?? 'unknown_service',
    name ? 'package.json' : 'default',
  ]);
  for (const [key, value] of Object.entries(DEFAULTS)) {
    rows.set(key, [key, value, 'default']);
  }
  for (const { options, source } of layers) {
    for (const [path, value] of leavesOf(options, [])) {
      const key = path.join('.');
      // The last word of a level's or a rate's key is a category, such as Auth, and names no secret.
      const asKey = path[0] === 'levels' || path[0] === 'sampling' ? '' : key;
      const shown =
        key.startsWith('redact.') && Array.isArray(value)
          ? `${value.length} entries`
          : redactor.walk().field(asKey, value);
      rows.delete(path[0] as string);
      const place = source.locate(path);
      const file = origins.get(place);
      rows.set(key, [key, renderValue(shown), file ? `${place} in ${file}` : place]);
    }
  }
  const standard = Object.keys(env).filter(
    (key) => key.startsWith('OTEL_') && key !== 'OTEL_SERVICE_NAME' && variable(env, key),
  );
  return [
    ...rows.values(),
    ...standard
      .sort()
      .map(
        (key): Row => [
          key,
          shownVariable(key, env[key] ?? '', redactor),
          origins.get(key) ?? 'environment',
        ],
      ),
  ];
}

function shownVariable(key: string, value: string, redactor: Redactor): string {
  // Any header to a collector may be its key, whatever it is called.
  return key.endsWith('_HEADERS')
    ? value.replace(/(^|,)(?:([\w-]+=(?=[^=,]))?[^,]*)/g, '$1$2[REDACTED]')
    : redactor.text(value);
}
