/** The service's name and its libraries go by the package.json nearest to the file that Node starts. */
import { dirname, resolve } from 'node:path';
import { manifestIn } from '@org/telemetry-integrations';
import { isFile } from './env-files.js';

/** Where Nitro, and so Nuxt, puts the built server, with a package.json of its own. */
const NITRO_SERVER = '.output/server/index.mjs';
const NITRO_USERS = ['nuxt', 'nitropack', 'nitro'];
/** The flags of Node that may have a file as their next word. */
const TAKES_FILE = /^(?:-r|--require|--import|--(?:experimental-)?loader)$/;

function startedFile(script: string): string | undefined {
  const command = /(?:^|[\s;&])(?:node|tsx)\s([^;&|]*)/.exec(script)?.[1] ?? '';
  const words = command.trim().replace(/["']/g, '').split(/\s+/);
  return words.find(
    (word, index) => /^[^-].*\.[cm]?[jt]s$/.test(word) && !TAKES_FILE.test(words[index - 1] ?? ''),
  );
}

/** Makes the rest of the doctor see the app's entry as its own, where package.json shows which it is. */
export function followEntry(note: (text: string) => void): void {
  const { scripts, dependencies, devDependencies } = manifestIn(process.cwd());
  const usesNitro = NITRO_USERS.some((name) => name in { ...dependencies, ...devDependencies });
  const entry = startedFile(String(scripts?.start)) ?? (usesNitro ? NITRO_SERVER : undefined);
  if (entry === undefined || dirname(resolve(entry)) === process.cwd()) {
    return;
  }
  if (isFile(entry)) {
    process.argv[1] = resolve(entry);
    note(`the app starts from ${entry}`);
  } else {
    note(
      `${entry} is not built yet. A build with a package.json of its own has another service name and other libraries than those below`,
    );
  }
}
