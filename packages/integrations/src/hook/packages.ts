import { existsSync, lstatSync, readFileSync, realpathSync } from 'node:fs';
import Module, { createRequire } from 'node:module';
import { dirname, join, resolve, sep } from 'node:path';

export interface Manifest {
  name?: unknown;
  version?: unknown;
  exports?: unknown;
  scripts?: { start?: unknown };
  dependencies?: object;
  devDependencies?: object;
  optionalDependencies?: object;
  peerDependencies?: Record<string, string>;
  peerDependenciesMeta?: Record<string, { optional?: boolean }>;
}

export const upstreamPackage = (name: string) => `@opentelemetry/instrumentation-${name}`;

/** From `pg/lib/client.js` to `pg` and `/lib/client.js`. */
export function splitPackagePath(file: string): { name: string; path: string } {
  const [, name = '', path = ''] = /^((?:@[^/]+\/)?[^/]+)(.*)/.exec(file) ?? [];
  return { name, path };
}

export function manifestIn(folder: string): Manifest {
  const file = join(folder, 'package.json');
  try {
    // Every start looks in folders that have none, and an error takes long to make.
    const text = existsSync(file) ? readFileSync(file, 'utf8') : '{}';
    return JSON.parse(text.replace(/^\ufeff/, '')) ?? {};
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

/** What a package is sure to have beside it, and may load. */
export function needsOf(manifest: Manifest): string[] {
  const { dependencies, optionalDependencies, peerDependencies, peerDependenciesMeta } = manifest;
  const peers = Object.keys(peerDependencies ?? {}).filter(
    (name) => !peerDependenciesMeta?.[name]?.optional,
  );
  return [...new Set([...Object.keys({ ...dependencies, ...optionalDependencies }), ...peers])];
}

/** Where the app's copy of a package is. Many packages do not export their package.json. */
export function folderOf(name: string, appFile: string): string | undefined {
  if (process.versions.pnp) {
    return folderUnderPnp(name, appFile);
  }
  const found = searchPaths(appFile)
    .map((parent) => join(parent, name))
    .find((folder) => existsSync(join(folder, 'package.json')));
  return found && realpathSync(found);
}

const searchPaths = (file: string) => createRequire(file).resolve.paths('package') ?? [];

export interface App {
  /** A file from which the app's packages resolve. */
  appFile: string;
  /** The packages that its package.json lists. */
  dependencies: readonly string[];
}

/**
 * The app and the workspace packages that it uses, at any depth. This runs at every start, so it reads
 * no package.json in node_modules.
 */
export function withWorkspaces(app: App): App[] {
  const found = new Map([[app.appFile, app]]);
  for (const { appFile, dependencies } of found.values()) {
    const parents = searchPaths(appFile).filter((parent) => existsSync(parent));
    const isLink = (name: string) =>
      parents.some((parent) =>
        lstatSync(`${parent}${sep}${name}`, { throwIfNoEntry: false })?.isSymbolicLink(),
      );
    for (const name of dependencies) {
      const folder = (process.versions.pnp || isLink(name)) && folderOf(name, appFile);
      if (folder && !folder.includes(`${sep}node_modules${sep}`)) {
        const file = join(folder, 'package.json');
        found.set(
          file,
          found.get(file) ?? { appFile: file, dependencies: needsOf(manifestIn(folder)) },
        );
      }
    }
  }
  return [...found.values()];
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
