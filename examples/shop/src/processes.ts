/** Starts a demo's processes, and stops them when the demo ends. */
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

/** What `npx telemetry` runs. */
export const COMMAND = fileURLToPath(
  new URL('dist/cli.cjs', import.meta.resolve('@org/telemetry/package.json')),
);

const running = new Set<ChildProcess>();
process.on('exit', () => {
  for (const child of running) {
    child.kill();
  }
});
process.on('SIGINT', () => process.exit()).on('SIGTERM', () => process.exit());

function watch(child: ChildProcess, name: string): ChildProcess {
  running.add(child);
  return child.on('exit', (code) => {
    if (running.delete(child) && code) {
      console.error(`The ${name} has stopped with code ${code}.`);
      process.exit(1);
    }
  });
}

export async function startViewer(): Promise<string> {
  const child = watch(
    fork(COMMAND, ['view', '--port', '0'], { stdio: ['ignore', 'pipe', 'inherit', 'ipc'] }),
    'viewer',
  );
  const [greeting] = await once(child.stdout as NodeJS.ReadableStream, 'data');
  return /http:\S+/.exec(String(greeting))?.[0] ?? '';
}

export async function startDatabase() {
  const child = watch(fork(new URL('database.js', import.meta.url)), 'database');
  const [url] = await once(child, 'message');
  return { child, url: String(url) };
}

/** @param folder That of the service's compiled file. */
export async function startService(folder: URL, name: string, env: Record<string, string>) {
  const child = fork(new URL(`${name}.js`, folder), {
    execArgv: ['--import', '@org/telemetry/register'],
    cwd: fileURLToPath(new URL('..', folder)),
    env: { TELEMETRY_CONSOLE: 'off', ...process.env, OTEL_SERVICE_NAME: name, ...env },
  });
  const [address] = await once(watch(child, name), 'message');
  return { child, address: String(address) };
}
