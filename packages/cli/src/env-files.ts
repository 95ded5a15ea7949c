/** The doctor runs without the app, so it reads the `.env` files that the app would. */
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import { dependenciesOf, manifestIn } from '@org/telemetry-integrations';
import { OUR_VARIABLE } from '@org/telemetry-main/for-doctor';

const LOADER = /dotenv|^@nestjs\/config$|^@fastify\/env$|^env-(?:cmd|schema)$/;
/** In the order in which they win. */
const NEXT_FILES = ['.env.production.local', '.env.local', '.env.production', '.env'];

export const isFile = (path: string) =>
  statSync(path, { throwIfNoEntry: false })?.isFile() === true;

function hasLoadingCode(folder: string): boolean {
  const names = statSync(folder, { throwIfNoEntry: false })?.isDirectory()
    ? readdirSync(folder)
    : [];
  return names
    .map((name) => join(folder, name))
    .filter((file) => /\.[cm]?[jt]s$/.test(file) && isFile(file))
    .some((file) => /['"]dotenv|loadEnvFile\(/.test(readFileSync(file, 'utf8')));
}

/** The files that package.json, or the topmost code, shows the app to load. */
function loadedFiles(): string[] {
  const dependencies = dependenciesOf(process.cwd());
  const { scripts, devDependencies } = manifestIn(process.cwd());
  const flags = String(scripts?.start).matchAll(/--env-file(?:-if-exists)?[= ]["']?([^\s"']+)/g);
  const packages = [...dependencies, ...Object.keys(devDependencies ?? {})];
  const hasLoader =
    packages.some((name) => LOADER.test(name)) ||
    (isFile('.env') && ['.', 'src'].some(hasLoadingCode));
  return [
    ...Array.from(flags, ([, file]) => file as string).reverse(),
    ...(dependencies.includes('next') ? NEXT_FILES : []),
    ...(hasLoader ? [process.env.DOTENV_CONFIG_PATH || '.env'] : []),
  ];
}

function variablesIn(file: string) {
  const all = isFile(file) ? parseEnv(readFileSync(file, 'utf8')) : {};
  return Object.entries(all).filter(([name]) => OUR_VARIABLE.test(name) && !(name in process.env));
}

/** Sets our variables that are not set yet. Returns the file that each is from. */
export function loadEnvFiles(note: (text: string) => void): Map<string, string> {
  const origins = new Map<string, string>();
  for (const file of loadedFiles()) {
    for (const [name, value] of variablesIn(file)) {
      process.env[name] = value;
      origins.set(name, file);
    }
  }
  const unread = variablesIn('.env').map(([name]) => name);
  if (unread.length > 0) {
    throw new Error(
      `.env sets ${unread.join(', ')}, but nothing seems to load it; add --env-file=.env to the start script in package.json, or set them for this command too`,
    );
  }
  if (origins.size > 0) {
    note(`read ${[...new Set(origins.values())].join(' and ')}, as the app does`);
  }
  return origins;
}
