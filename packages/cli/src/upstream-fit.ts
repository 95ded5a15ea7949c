/** An instrumentation of OpenTelemetry's skips a version that it does not know, and says nothing. */
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Reached, resolved } from '@org/telemetry-integrations';
import { reasonOf } from '@org/telemetry-logger';
import { appFile } from '@org/telemetry-main/for-doctor';
import { instantiate } from '@org/telemetry-otel';
import { satisfies } from 'semver';

export interface Instrumentation {
  instrumentationName: string;
  getModuleDefinitions?(): { name: string; supportedVersions: string[] }[];
}

const API = '@opentelemetry/api';
/** What our own copies of OpenTelemetry's packages need. An instrumentation may have an older one. */
const OUR_API = '1.10';

/** The mend, if the instrumentation `name` would record nothing of `library`. */
export function misfitOf(
  name: string,
  library: Reached,
  configured: readonly Instrumentation[],
): string | undefined {
  const ours = resolved(API, fileURLToPath(import.meta.url)).version;
  if (ours && !satisfies(ours, OUR_API)) {
    return `let @org/telemetry have ${API} ${OUR_API}; with ${ours} it cannot turn on ${name}`;
  }
  const { folder } = resolved(name, appFile());
  const theirs = folder && resolved(API, join(folder, 'package.json')).version;
  if (theirs && !satisfies(theirs, `1.0 - ${OUR_API}`)) {
    return `install ${API}@${OUR_API}.0; ${name} has ${theirs}, whose spans are lost`;
  }
  try {
    const instrumentation: Instrumentation | undefined =
      configured.find((one) => one.instrumentationName === name) ??
      instantiate(createRequire(appFile())(name), { enabled: false })[0];
    return outOfRange(name, instrumentation?.getModuleDefinitions?.() ?? [], library);
  } catch (error) {
    return `install another version of ${name}; it fails to load: ${reasonOf(error).split('\n')[0]}`;
  }
}

/** It may patch a package under the library, as tedious is under mssql. */
function outOfRange(
  name: string,
  definitions: { name: string; supportedVersions: string[] }[],
  library: Reached,
): string | undefined {
  const from = join(library.folder ?? '.', 'package.json');
  const targets = definitions.flatMap(({ name: target, supportedVersions }) => {
    const { version } = target === library.own ? library : resolved(target, from);
    return version ? [{ target, version, range: supportedVersions.join(' || ') }] : [];
  });
  const fits = targets.some(({ version, range }) => satisfies(version, range));
  const [first] = targets;
  return first && !fits
    ? `use versions that fit; ${name} records ${first.target} ${first.range}, and this is ${first.version}`
    : undefined;
}
