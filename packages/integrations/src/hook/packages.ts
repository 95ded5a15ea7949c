import { existsSync, readFileSync, realpathSync } from 'node:fs';
import Module, { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';

export interface Manifest {
  name?: unknown;
  version?: unknown;
  dependencies?: object;
  optionalDependencies?: object;
}

export const upstreamPackage = (name: string) => `@opentelemetry/instrumentation-${name}`;

/** From `pg/lib/client.js` to `pg` and `/lib/client.js`. */
export function splitPackagePath(file: string): { name: string; path: string } {
  const [, name = '', path = ''] = /^((?:@[^/]+\/)?[^/]+)(.*)/.exec(file) ?? [];
  return { name, path };
}

export function manifestIn(folder: string): Manifest {
  try {
    return (
      JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8').replace(/^\ufeff/, '')) ?? {}
    );
  } catch {
    return {};
  }
}

/** The packages that the app needs in production, by the nearest package.json that says. */
export function dependenciesOf(path: string): string[] {
  const { name, dependencies, optionalDependencies } = manifestIn(path);
  return name || dependencies || dirname(path) === path
    ? Object.keys({ ...dependencies, ...optionalDependencies })
    : dependenciesOf(dirname(path));
}

/** Where the app's copy of a package is. Many packages do not export their package.json. */
export function folderOf(name: string, appFile: string): string | undefined {
  if (process.versions.pnp) {
    return folderUnderPnp(name, appFile);
  }
  const folders = createRequire(appFile)
    .resolve.paths(name)
    ?.map((parent) => join(parent, name));
  const found = folders?.find((folder) => existsSync(join(folder, 'package.json')));
  return found && realpathSync(found);
}

export function versionOf(name: string, appFile: string): string | undefined {
  const folder = folderOf(name, appFile);
  return folder && String(manifestIn(folder).version);
}

/** Yarn's Plug'n'Play has no node_modules. */
function folderUnderPnp(name: string, appFile: string): string | undefined {
  try {
    const api = Reflect.get(Module, 'findPnpApi')(appFile);
    return resolve(api.resolveToUnqualified(name, appFile));
  } catch {
    return undefined;
  }
}
