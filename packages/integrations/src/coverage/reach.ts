/** The packages that an app can load: those that it lists, and all that these need. */
import { join } from 'node:path';
import { type App, folderOf, manifestIn, needsOf } from '../hook/packages.js';

/** One installed copy of a package, or one that the app lists and has not installed. */
export interface Reached {
  /** The name that it is loaded by. */
  name: string;
  /** The name in its package.json. The other may be an alias. */
  own: string;
  version: string | undefined;
  folder: string | undefined;
  /** A file from which it resolves. */
  from: string;
  /** The app's dependency that brings it, unless it is one itself. */
  via: string | undefined;
}

/** What these bring, such as pino and grpc-js, does our work and not the app's. */
const NOT_THE_APPS = /^@(?:org\/telemetry$|opentelemetry\/|types\/)/;

export function resolved(name: string, from: string, via?: string): Reached {
  const folder = folderOf(name, from);
  const { name: own = name, version } = folder ? manifestIn(folder) : {};
  return { name, own: String(own), version: folder && String(version), folder, from, via };
}

/** The nearest first. */
export function reachOf({ appFile, dependencies }: App): Reached[] {
  const all = dependencies.toSorted().map((name) => resolved(name, appFile));
  const seen = new Set(all.map(({ folder }) => folder));
  for (const { name, folder, via } of all) {
    for (const needed of folder && !NOT_THE_APPS.test(name) ? needsOf(manifestIn(folder)) : []) {
      const next = resolved(needed, join(folder as string, 'package.json'), via ?? name);
      if (next.folder && !seen.has(next.folder)) {
        seen.add(next.folder);
        all.push(next);
      }
    }
  }
  return all.filter(({ name }) => !NOT_THE_APPS.test(name));
}
