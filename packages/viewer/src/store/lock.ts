/**
 * Allows one viewer for each file. Node has no file locks, and the driver's lock is a folder that
 * outlasts a killed process. So each viewer writes a claim file beside the database, named after
 * its PID and a port that it listens on: the system frees both when it dies, and will hardly reuse
 * both at once. A viewer writes its claim first and looks for others after, so two can never both
 * proceed.
 */
import { once } from 'node:events';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer, type Server } from 'node:net';
import { hostname } from 'node:os';
import { basename, dirname, join } from 'node:path';

async function listenOn(port: number): Promise<Server> {
  const server = createServer((socket) => socket.destroy()).unref();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return server;
}

async function isAlive(pid: number, port: number): Promise<boolean> {
  try {
    process.kill(pid, 0);
    (await listenOn(port)).close();
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ESRCH';
  }
}

/**
 * @returns A function that releases the lock.
 * @throws If another viewer holds it.
 */
export async function lock(path: string): Promise<() => void> {
  const prefix = `${basename(path)}.claim-`;
  const host = hostname().replace(/[^\w.-]/g, '_');
  const server = await listenOn(0);
  const own = `${prefix}${process.pid}-${(server.address() as AddressInfo).port}-${host}`;
  const beside = (name: string) => join(dirname(path), name);
  function release(): void {
    server.close();
    rmSync(beside(own), { force: true });
  }
  try {
    writeFileSync(beside(own), '', { mode: 0o600 });
    for (const name of readdirSync(dirname(path))) {
      const [, pid, port, where] = /^(\d+)-(\d+)-(.*)$/.exec(name.slice(prefix.length)) ?? [];
      if (name === own || !name.startsWith(prefix) || !pid) {
        continue;
      }
      if (where !== host) {
        throw new Error(
          `it is in use by a viewer on ${where}. If that has stopped, delete ${beside(name)}`,
        );
      }
      if (await isAlive(Number(pid), Number(port))) {
        throw new Error(`it is in use by another viewer, process ${pid}`);
      }
      rmSync(beside(name), { force: true });
    }
    return release;
  } catch (error) {
    release();
    throw error;
  }
}
