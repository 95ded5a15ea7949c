import { realpathSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { manifestIn } from '@org/telemetry-integrations';

interface PackageInfo {
  name?: string;
  version?: string;
}

/** pm2 starts a file of its own, which loads the app's. */
export const isUnderPm2 = (): boolean =>
  /[\\/]pm2[\\/]lib[\\/]ProcessContainer\w*\.js$/.test(process.argv[1] ?? '');

/** A file from which the app's own packages resolve. */
export function appFile(): string {
  const fallback = join(process.cwd(), 'app.js');
  if (!process.argv[1]) {
    return fallback;
  }
  let entry = resolve((isUnderPm2() && process.env.pm_exec_path) || process.argv[1]);
  try {
    entry = realpathSync(entry);
  } catch {
    // Node also takes an entry point without its extension.
  }
  // A tool such as `next` or `vitest` is running the app that is in the working directory.
  const isTool =
    entry.includes(`${sep}node_modules${sep}`) ||
    entry.startsWith(`${process.env.LAMBDA_RUNTIME_DIR}${sep}`) ||
    entry === fileURLToPath(new URL('cli.cjs', import.meta.url));
  return isTool ? fallback : entry;
}

/** The nearest package.json that has a name, at or above `path`. */
export function packageAround(path: string): PackageInfo {
  const { name, version } = manifestIn(path);
  if (typeof name === 'string' && name !== '') {
    return typeof version === 'string' ? { name, version } : { name };
  }
  return dirname(path) === path ? {} : packageAround(dirname(path));
}
