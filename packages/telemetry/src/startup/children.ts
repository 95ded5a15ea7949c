import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const SPECIFIER = '@org/telemetry/register';
const IN_OPTIONS = /(?<=^|\s)(--import|--require|-r)[= ]+("?)@org\/telemetry\/register\2(?=\s|$)/g;

/**
 * A child process inherits the preload by its name, and dies if that does not resolve from its own
 * working directory. So we put the file in the name's place.
 */
export function pinPreloadForChildren(): void {
  const url = new URL('register.cjs', import.meta.url);
  if (!existsSync(url)) {
    return;
  }
  const fileFor = (flag = '') => (flag === '--import' ? url.href : fileURLToPath(url));
  const { execArgv, env } = process;
  for (const [index, arg] of execArgv.entries()) {
    const flag = arg.split('=')[0];
    if (arg === SPECIFIER) {
      execArgv[index] = fileFor(execArgv[index - 1]);
    } else if (arg === `${flag}=${SPECIFIER}`) {
      execArgv[index] = `${flag}=${fileFor(flag)}`;
    }
  }
  if (env.NODE_OPTIONS) {
    env.NODE_OPTIONS = env.NODE_OPTIONS.replace(IN_OPTIONS, (_all, flag: string) => {
      const file = fileFor(flag);
      return `${flag} ${/[\s"\\]/.test(file) ? JSON.stringify(file) : file}`;
    });
  }
}
