import { dirname } from 'node:path';
import {
  coverageOf,
  dependenciesOf,
  type Integration,
  withBuiltServers,
} from '@org/telemetry-integrations';
import { appFile, type TelemetryOptions } from '@org/telemetry-main/for-doctor';
import { type Instrumentation, misfitOf } from './upstream-fit.js';

const STATE_WIDTH = 'not covered'.length;

/** The doctor's list of the app's libraries. One that is not covered is no fault. */
export function libraryLines(
  options: TelemetryOptions,
  configured: Instrumentation[] = [],
  own: Integration[] = [],
): string[] {
  const settings: Parameters<typeof coverageOf>[0] = {
    ...options,
    own,
    appFile: appFile(),
    dependencies: dependenciesOf(dirname(appFile())),
    instrumentations: configured.map((one) => one.instrumentationName),
    misfit: (name, library) => misfitOf(name, library, configured),
  };
  const all = withBuiltServers(coverageOf(settings), settings, process.cwd());
  const rows = all.flatMap(({ name, version = '(not installed)', via, verdict }) =>
    verdict ? [{ label: `${name} ${version}${via ? ` (under ${via})` : ''}`, ...verdict }] : [],
  );
  const width = Math.max(0, ...rows.map(({ label }) => label.length));
  const others = all.filter(({ verdict }) => !verdict).map(({ name }) => name);
  return [
    // Two copies of one version would make the same line.
    ...new Set(
      rows.map(
        ({ state, label, how }) =>
          `${state.padEnd(STATE_WIDTH)}  ${label.padEnd(width)}  ${state === 'not covered' ? 'to cover it: ' : ''}${how}`,
      ),
    ),
    ...(others.length > 0
      ? [
          `${'unknown'.padEnd(STATE_WIDTH)}  Only HTTP and console calls are recorded of: ${others.join(', ')}`,
        ]
      : []),
    ...(all.length === 0 ? ['package.json lists none'] : []),
  ];
}
