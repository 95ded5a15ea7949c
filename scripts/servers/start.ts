/** Starts a real server for the tests or the benchmark, in a temporary folder and on a free loopback port. */
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';

export const LOGIN = { user: 'shop', password: 'Db-Login-5150', database: 'shop' };
/** The databases do not run as root, so root hands a server to `nobody`. */
const OWNER = process.getuid?.() === 0 ? { uid: 65_534, gid: 65_534 } : undefined;

/** To be called last first. */
export type CleanUps = (() => unknown)[];

export interface ServerKind {
  name: string;
  howToInstall: string;
  scheme: string;
  /** In its URL, if not the database's name. */
  path?: string;
  /** The last is the server. */
  programs: string[];
  /** Where to look before `PATH`. */
  folders?(): string[];
  /** It may be installed in root's home, which `nobody` cannot read. */
  runsAsRoot?: boolean;
  prepare?(folder: string, programs: string[]): Promise<void>;
  args(folder: string, port: number): string[];
  env?(folder: string, port: number, cleanUps: CleanUps): Promise<Record<string, string>>;
  /** What it prints once it listens. */
  ready: string;
  stopSignal: NodeJS.Signals;
}

const optionsIn = (folder: string) => ({
  ...OWNER,
  cwd: folder,
  env: { PATH: process.env.PATH, LC_ALL: 'C' },
});

export const run = (folder: string, program: string, args: string[]) =>
  promisify(execFile)(program, args, optionsIn(folder));

function programsOf({ programs, folders }: ServerKind): string[] {
  const all = [...(folders?.() ?? []), ...(process.env.PATH ?? '').split(delimiter)];
  return programs.map(
    (program) => all.map((one) => join(one, program)).find((path) => existsSync(path)) ?? '',
  );
}

export function whyMissing(kind: ServerKind): string | undefined {
  return programsOf(kind).includes('')
    ? `${kind.name} is not installed (${kind.howToInstall})`
    : undefined;
}

/** Below the ports that the system hands out, for port 0 and for outgoing connections. */
const PORTS = { first: 22_000, end: 32_000, inBlock: 200 };
let block: Promise<number> | undefined;
let portsTried = 0;

function bind(port: number): Promise<Server | undefined> {
  const server = createServer().listen(port, '127.0.0.1').unref();
  return once(server, 'listening').then(
    () => server,
    () => undefined,
  );
}

/** A block of ports belongs to the process that listens on its first, for as long as that lives. */
async function claimBlock(): Promise<number> {
  for (let port = PORTS.first; port < PORTS.end; port += PORTS.inBlock) {
    if (await bind(port)) {
      return port;
    }
  }
  throw new Error(`No block of ports is free from ${PORTS.first} to ${PORTS.end}.`);
}

/** A port that stays free: neither the system nor another run of the tests will give it out. */
export async function freePort(): Promise<number> {
  block ??= claimBlock();
  const first = await block;
  while (++portsTried < PORTS.inBlock) {
    const port = first + portsTried;
    const server = await bind(port);
    if (server) {
      await once(server.close(), 'close');
      return port;
    }
  }
  throw new Error(`No port is left in the block from ${first}.`);
}

/** Resolves with how to connect, once the server says that it is ready. */
export async function startServer(kind: ServerKind, cleanUps: CleanUps) {
  const programs = programsOf(kind);
  if (programs.includes('')) {
    throw new Error(whyMissing(kind));
  }
  const folder = mkdtempSync(join(tmpdir(), 'telemetry-db-'));
  cleanUps.push(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  if (OWNER) {
    chownSync(folder, OWNER.uid, OWNER.gid);
  }
  await kind.prepare?.(folder, programs);

  let said = '';
  const port = await freePort();
  const options = optionsIn(folder);
  const server = spawn(String(programs.at(-1)), kind.args(folder, port), {
    ...options,
    ...(OWNER && kind.runsAsRoot && { uid: 0, gid: 0 }),
    env: { ...options.env, ...(await kind.env?.(folder, port, cleanUps)) },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const closed = once(server, 'close');
  const stop = () => server.kill(kind.stopSignal);
  process.once('exit', stop);
  cleanUps.push(() => {
    process.off('exit', stop);
    stop();
    return closed;
  });
  const ready = new Promise((resolve) => {
    for (const stream of [server.stdout, server.stderr]) {
      stream.on('data', (text) => {
        said = (said + text).slice(-8_192);
        if (said.includes(kind.ready)) {
          resolve(true);
        }
      });
    }
  });
  if (!(await Promise.race([ready, closed.then(() => false)]))) {
    throw new Error(`${kind.name} did not start:\n${said}`);
  }
  const { user, password, database } = LOGIN;
  const url = `${kind.scheme}://${user}:${password}@127.0.0.1:${port}/${kind.path ?? database}`;
  return { host: '127.0.0.1', port, ...LOGIN, url };
}
