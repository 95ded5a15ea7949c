import { dirname } from 'node:path';
import { coverageOf, dependenciesOf } from '@org/telemetry-integrations';
import { appFile, type TelemetryOptions } from '@org/telemetry-main/for-doctor';

/** The doctor's list of the app's libraries. One that is not covered is no fault. */
export function libraryLines(options: TelemetryOptions, instrumentations: string[]): string[] {
  const dependencies = dependenciesOf(dirname(appFile()));
  const known = coverageOf({ ...options, appFile: appFile(), dependencies, instrumentations });
  const labels = known.map(({ name, version }) => `${name} ${version ?? '(not installed)'}`);
  const width = Math.max(0, ...labels.map((label) => label.length));
  const others = dependencies.filter(
    (name) =>
      !known.some((one) => one.name === name) &&
      !/^@(?:org\/telemetry$|opentelemetry\/|types\/)/.test(name),
  );
  return [
    ...known.map(
      ({ isCovered, how }, index) =>
        `${isCovered ? 'covered    ' : 'not covered'}  ${labels[index]?.padEnd(width)}  ${isCovered ? how : `to cover it: ${how}`}`,
    ),
    ...(others.length > 0
      ? [`Only HTTP and console calls are recorded of: ${others.join(', ')}`]
      : []),
    ...(known.length + others.length === 0 ? ['package.json lists none'] : []),
  ];
}
