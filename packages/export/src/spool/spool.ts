import {
  closeSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { type Signal, signalAt } from '../frames.js';
import { decodeEntries, type Entry, encodeEntry } from './entry.js';
import { isSpoolFile, Owner } from './ownership.js';

/** A file takes no more entries at this size. It is deleted once all of them are settled. */
const FILE_BYTES = 1_048_576;
/** Of the spool's size, what only audit records may use. An outage fills the rest in time. */
const AUDIT_SHARE = 1 / 16;
/** Windows and some file systems sync no folder, and a parent may be closed to us. */
const CANNOT_SYNC = ['EPERM', 'EISDIR', 'EINVAL', 'EACCES', 'ENOTSUP', 'ERR_ACCESS_DENIED'];
const UNFINISHED = '.new';
const TRANSIENT_ERRORS = ['EMFILE', 'ENFILE', 'ENOMEM', 'EAGAIN'];

type FileKind = Signal | 'audit';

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

/** A write-ahead log of batches, in a folder that several processes can share. */
export class Spool {
  readonly #files = new Set<SpoolFile>();
  readonly #owner = new Owner();
  readonly tombstonePath: string;
  /** One for each kind, or a refused one would keep the others' delivered entries on disk. */
  readonly #current: Partial<Record<FileKind, SpoolFile>> = {};
  #isClosed = false;

  constructor(
    readonly directory: string,
    readonly maxBytes: number,
    readonly notice: (message: string, topic: string) => void,
  ) {
    this.tombstonePath = join(directory, this.#owner.fileName().replace(/spool$/, 'alive'));
  }

  /** Undefined if it could not be stored. */
  store(entry: Entry): Stored | undefined {
    try {
      return this.#store(entry, signalAt(entry.frames, 0), this.maxBytes * (1 - AUDIT_SHARE));
    } catch (error) {
      this.#fallBack(error);
      return undefined;
    }
  }

  /** For audit records: it returns once the disk has them. @throws If it has not. */
  storeDurably(entry: Entry): Stored {
    return this.#store(entry, 'audit', this.maxBytes);
  }

  /**
   * Replaces the tombstone: an entry that is delivered only if this process leaves it behind, when the
   * next one takes it over like any other file.
   */
  keepTombstone(entry: Entry): void {
    const path = this.tombstonePath;
    try {
      mkdirSync(this.directory, { recursive: true, mode: 0o700 });
      writeFileSync(path + UNFINISHED, encodeEntry(entry), { mode: 0o600 });
      renameSync(path + UNFINISHED, path);
    } catch {
      // The last one stands. What else is stored here gives the notice.
      attempt(() => rmSync(path + UNFINISHED, { force: true }));
    }
  }

  /** Starts a new file, so that what is being sent can be deleted without waiting for what follows. */
  rotate(kind: FileKind): void {
    this.#current[kind] = undefined;
  }

  /** Undefined if the entry is gone or damaged. @throws If it cannot be read just now. */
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
    } catch (error) {
      if (TRANSIENT_ERRORS.includes((error as NodeJS.ErrnoException).code ?? '')) {
        throw error;
      }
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
  async patrol(take: (entry: Entry, stored: Stored) => void): Promise<void> {
    const now = new Date();
    for (const { path } of this.#files) {
      attempt(() => utimesSync(path, now, now));
    }
    for (const { name, path } of await this.#owner.orphans(attempt(() => this.#list()) ?? [])) {
      if (this.#isClosed) {
        return;
      }
      try {
        this.#takeOver(path, join(this.directory, this.#owner.fileName(name)), take);
      } catch (error) {
        // If it has vanished, another process was faster.
        if ((error as NodeJS.ErrnoException).code !== 'ENOENT') {
          this.#fallBack(error);
        }
      }
    }
  }

  /** Leaves our files to others. */
  close(): void {
    this.#isClosed = true;
    this.#owner.leave();
  }

  #takeOver(from: string, path: string, take: (entry: Entry, stored: Stored) => void): void {
    // Read first: a file that we own and could not read would wait until we end.
    const bytes = readFileSync(from);
    utimesSync(from, new Date(), new Date());
    renameSync(from, path);
    rmSync(from + UNFINISHED, { force: true });
    const { entries, damaged } = decodeEntries(bytes);
    const file = { path, size: bytes.length, unsettled: entries.length };
    this.#files.add(file);
    if (damaged > 0) {
      this.notice(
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

  #store(entry: Entry, kind: FileKind, maxBytes: number): Stored {
    const bytes = encodeEntry(entry);
    mkdirSync(this.directory, { recursive: true, mode: 0o700 });
    const listed = this.#list();
    if (listed.reduce((sum, { size }) => sum + size, bytes.length) > maxBytes) {
      throw new Error(`it has reached its limit of ${this.maxBytes} bytes`);
    }
    let file = this.#current[kind];
    if (!file || file.size >= FILE_BYTES || !listed.some(({ path }) => path === file?.path)) {
      file = { path: join(this.directory, this.#owner.fileName()), size: 0, unsettled: 0 };
    }
    // Until this succeeds the file may end in half an entry, and must take no other.
    this.#current[kind] = undefined;
    this.#append(file, bytes, kind === 'audit');
    this.#current[kind] = file;
    this.#files.add(file);
    file.unsettled++;
    file.size += bytes.length;
    return { file, offset: file.size - bytes.length, size: bytes.length };
  }

  #append(file: SpoolFile, bytes: Buffer, flush: boolean): void {
    try {
      writeFileSync(file.path, bytes, { flag: file.size === 0 ? 'wx' : 'a', mode: 0o600, flush });
      // A new file outlasts a power cut only if its name does, and that of a new folder.
      if (flush && file.size === 0) {
        syncFolder(this.directory);
        syncFolder(dirname(this.directory));
      }
    } catch (error) {
      if (file.unsettled === 0) {
        this.#remove(file);
      } else {
        // Half an entry would be reported as damage at the next start.
        attempt(() => truncateSync(file.path, file.size));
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
    return readdirSync(this.directory)
      .filter(isSpoolFile)
      .sort()
      .flatMap((name) => {
        const path = join(this.directory, name);
        const stats = statSync(path, { throwIfNoEntry: false });
        return stats ? [{ name, path, size: stats.size, touchedAt: stats.mtimeMs }] : [];
      });
  }

  #fallBack(error: unknown): void {
    const reason = (error as Error).message;
    this.notice(
      `cannot use the spool ${this.directory}, so records wait in memory only: ${reason}`,
      'spool',
    );
  }
}

function syncFolder(path: string): void {
  try {
    const descriptor = openSync(path, 'r');
    try {
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
  } catch (error) {
    if (!CANNOT_SYNC.includes((error as NodeJS.ErrnoException).code ?? '')) {
      throw error;
    }
  }
}

function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
