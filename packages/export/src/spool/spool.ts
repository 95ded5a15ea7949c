import {
  closeSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { decodeEntries, type Entry, encodeEntry } from './entry.js';
import { isOrphan, isSpoolFile, ownName } from './ownership.js';

/** A file takes no more entries at this size. It is deleted once all of them are settled. */
const FILE_BYTES = 1_048_576;

interface SpoolFile {
  path: string;
  size: number;
  unsettled: number;
}

/** Where one entry is. */
export interface Stored {
  file: SpoolFile;
  offset: number;
  size: number;
}

/** A write-ahead log of batches, in a folder that several processes can share. Never throws. */
export class Spool {
  readonly #directory: string;
  readonly #maxBytes: number;
  readonly #notice: (message: string, topic: string) => void;
  readonly #files = new Set<SpoolFile>();
  #current: SpoolFile | undefined;

  constructor(
    directory: string,
    maxBytes: number,
    notice: (message: string, topic: string) => void,
  ) {
    this.#directory = directory;
    this.#maxBytes = maxBytes;
    this.#notice = notice;
  }

  /** Undefined if it could not be stored. */
  store(entry: Entry): Stored | undefined {
    const bytes = encodeEntry(entry);
    try {
      mkdirSync(this.#directory, { recursive: true, mode: 0o700 });
      const listed = this.#list();
      if (listed.reduce((sum, { size }) => sum + size, bytes.length) > this.#maxBytes) {
        throw new Error(`it has reached its limit of ${this.#maxBytes} bytes`);
      }
      let file = this.#current;
      if (!file || file.size >= FILE_BYTES || !listed.some(({ path }) => path === file?.path)) {
        file = { path: join(this.#directory, ownName()), size: 0, unsettled: 0 };
      }
      // Until this succeeds the file may end in half an entry, and must take no other.
      this.#current = undefined;
      this.#append(file, bytes);
      this.#current = file;
      this.#files.add(file);
      file.unsettled++;
      file.size += bytes.length;
      return { file, offset: file.size - bytes.length, size: bytes.length };
    } catch (error) {
      this.#fallBack(error);
      return undefined;
    }
  }

  /** Undefined if the entry is gone or damaged. */
  load({ file, offset, size }: Stored): Entry | undefined {
    try {
      const bytes = Buffer.alloc(size);
      const descriptor = openSync(file.path, 'r');
      try {
        readSync(descriptor, bytes, 0, size, offset);
      } finally {
        closeSync(descriptor);
      }
      return decodeEntries(bytes).entries[0];
    } catch {
      return undefined;
    }
  }

  /** Says that one entry has been delivered or given up. */
  settle({ file }: Stored): void {
    if (--file.unsettled === 0) {
      this.#remove(file);
    }
  }

  /** Marks our files as in use, and takes over those of processes that have ended. */
  patrol(take: (entry: Entry, stored: Stored) => void): void {
    const now = new Date();
    for (const { path } of this.#files) {
      attempt(() => utimesSync(path, now, now));
    }
    for (const { name, path, touchedAt } of attempt(() => this.#list()) ?? []) {
      if (isOrphan(name, touchedAt)) {
        try {
          this.#takeOver(path, join(this.#directory, ownName(name)), take);
        } catch (error) {
          // If it has vanished, another process was faster.
          if ((error as NodeJS.ErrnoException).code !== 'ENOENT') {
            this.#fallBack(error);
          }
        }
      }
    }
  }

  #takeOver(from: string, path: string, take: (entry: Entry, stored: Stored) => void): void {
    utimesSync(from, new Date(), new Date());
    renameSync(from, path);
    const bytes = readFileSync(path);
    const { entries, damaged } = decodeEntries(bytes);
    const file = { path, size: bytes.length, unsettled: entries.length };
    this.#files.add(file);
    if (damaged > 0) {
      this.#notice(
        `the spool file ${from} has ${damaged} torn or corrupt entries; its other ${entries.length} are delivered`,
        from,
      );
    }
    if (entries.length === 0) {
      this.#remove(file);
    }
    for (const { offset, size, ...entry } of entries) {
      take(entry, { file, offset, size });
    }
  }

  #append(file: SpoolFile, bytes: Buffer): void {
    try {
      writeFileSync(file.path, bytes, { flag: file.size === 0 ? 'wx' : 'a', mode: 0o600 });
    } catch (error) {
      if (file.unsettled === 0) {
        this.#remove(file);
      }
      throw error;
    }
  }

  #remove(file: SpoolFile): void {
    this.#files.delete(file);
    attempt(() => rmSync(file.path, { force: true }));
  }

  /** The files of all processes, the oldest first. */
  #list() {
    return readdirSync(this.#directory)
      .filter(isSpoolFile)
      .sort()
      .flatMap((name) => {
        const path = join(this.#directory, name);
        const stats = statSync(path, { throwIfNoEntry: false });
        return stats ? [{ name, path, size: stats.size, touchedAt: stats.mtimeMs }] : [];
      });
  }

  #fallBack(error: unknown): void {
    const reason = (error as Error).message;
    this.#notice(
      `cannot use the spool ${this.#directory}, so records wait in memory only: ${reason}`,
      'spool',
    );
  }
}

function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
