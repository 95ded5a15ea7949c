/**
 * A spool file's name says who owns it. Renaming one, which is atomic, takes it over.
 *
 * A process ID says nothing across containers: those of one pod have one host name, and each has a
 * process 1. They do share a network, so on Linux an owner holds an abstract socket, which has no
 * file, carries no data, and is closed by the kernel however its owner ends.
 */
import { readFileSync, readlinkSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { hostname } from 'node:os';

/** Loaded only for a spool. */
const crypto = () => process.getBuiltinModule('node:crypto');

/** An owner touches its files every few seconds. One that cannot be asked is dead after this. */
const STALE_AFTER_MS = 30_000;
/** Node 20 pads a shorter address, and later versions do not. */
const ADDRESS_BYTES = 108;

// The version is in the name too, so that a release leaves a later one's files alone.
const NAME = /^\d{13}-([\da-f]{8})-(\d+)-([\da-f]{8})-\d+\.v[12]\.(?:spool|alive)$/;

export const isSpoolFile = (name: string): boolean => /\.(?:spool|alive)$/.test(name);

const hashOf = (text: string) =>
  crypto().createHash('sha256').update(text).digest('hex').slice(0, 8);
const addressOf = (run: string) => `\0org-telemetry-spool-${run}`.padEnd(ADDRESS_BYTES, '-');

/** The same for all processes that share this Linux namespace. */
function namespaceIdOf(namespace: 'net' | 'pid'): string | undefined {
  try {
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8');
    return hashOf(boot + readlinkSync(`/proc/self/ns/${namespace}`));
  } catch {
    return undefined;
  }
}

export class Owner {
  readonly #run = crypto().randomBytes(4).toString('hex');
  readonly #socket = createServer((caller) => caller.destroy());
  /** IDs of the network namespace, the PID namespace and the host. Format 1 names only the host. */
  readonly #network = namespaceIdOf('net');
  readonly #processes = namespaceIdOf('pid');
  readonly #host = hashOf(hostname());
  readonly #place: string;
  #sequence = 0;

  constructor() {
    try {
      if (this.#network) {
        const options = { path: addressOf(this.#run), exclusive: true };
        this.#socket
          .on('error', () => {})
          .listen(options)
          .unref();
      }
    } catch {
      // Node's permission model may forbid it.
    }
    this.#place = (this.#socket.listening ? this.#network : this.#processes) ?? this.#host;
  }

  /** Names sort by age, which a file keeps when it is taken over. */
  fileName(earlierName?: string): string {
    const time = earlierName?.slice(0, 13) ?? String(Date.now()).padStart(13, '0');
    return `${time}-${this.#place}-${process.pid}-${this.#run}-${this.#sequence++}.v2.spool`;
  }

  /** The files whose owners have ended. */
  async orphans<File extends { name: string; touchedAt: number }>(files: File[]): Promise<File[]> {
    const verdicts = new Map<string, boolean | undefined>([[this.#run, true]]);
    const orphans: File[] = [];
    for (const file of files) {
      const [, place, pid, run] = NAME.exec(file.name) ?? [];
      if (place === undefined || run === undefined) {
        continue;
      }
      if (!verdicts.has(run)) {
        verdicts.set(run, await this.#isAlive(place, Number(pid), run));
      }
      if (!(verdicts.get(run) ?? Date.now() - file.touchedAt <= STALE_AFTER_MS)) {
        orphans.push(file);
      }
    }
    return orphans;
  }

  leave(): void {
    this.#socket.close();
  }

  /** Undefined if it cannot be known. */
  async #isAlive(place: string, pid: number, run: string): Promise<boolean | undefined> {
    if (place === this.#network) {
      return await isListening(run);
    }
    // With our own ID it is an earlier export thread, or may be another container of this host.
    const isGone =
      pid === process.pid
        ? place === this.#processes || (place === this.#host && process.platform !== 'linux')
        : (place === this.#processes || place === this.#host) && !isRunning(pid);
    return isGone ? false : undefined;
  }
}

function isListening(run: string): Promise<boolean | undefined> {
  return new Promise<boolean | undefined>((resolve) => {
    const socket = connect(addressOf(run), () => {
      socket.destroy();
      resolve(true);
    });
    // A paused owner's backlog fills up, which gives EAGAIN.
    socket.on('error', ({ code = '' }: NodeJS.ErrnoException) =>
      resolve({ ECONNREFUSED: false, EAGAIN: true }[code]),
    );
  }).catch(() => undefined);
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}
