/** Opens the database: a file of the user's, or a temporary one. */
import {
  chmodSync,
  closeSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { Connection } from './connection.js';
import { lock } from './lock.js';
import { APPLICATION_ID, FORMAT, SCHEMA } from './schema.js';

const HEADER_BYTES = 100;
const CACHE_KIB = 32_768;
const KEPT_LOG_BYTES = 8_388_608;
const SETTINGS = `PRAGMA locking_mode = EXCLUSIVE; PRAGMA cache_size = -${CACHE_KIB};`;

export interface OpenFile {
  db: Connection;
  close(): void;
}

const remove = (path: string) => rmSync(path, { recursive: true, force: true });

/**
 * Judged by its header, since SQLite writes to a file that it opens.
 * @returns False if there is nothing in it yet.
 * @throws If it is not one that this release may write to.
 */
function isStore(path: string): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats && !stats.isFile()) {
    throw new Error('it is not a file');
  }
  if (!stats?.size) {
    return false;
  }
  const header = Buffer.alloc(HEADER_BYTES);
  const descriptor = openSync(path, 'r+');
  readSync(descriptor, header);
  closeSync(descriptor);
  const format = header.readUInt32BE(60);
  if (header.toString('latin1', 0, 16) !== 'SQLite format 3\0') {
    throw new Error("it is not a viewer's database");
  }
  if (header.readUInt32BE(68) !== APPLICATION_ID) {
    throw new Error("it is another program's SQLite database");
  }
  if (format > FORMAT) {
    throw new Error(
      `it has format ${format}, from a newer release, and this one reads up to ${FORMAT}. Upgrade @org/telemetry`,
    );
  }
  return true;
}

/** Creates it under another name first, so that a kill leaves no half-made file at `path`. */
async function create(path: string): Promise<void> {
  const folder = mkdtempSync(`${path}.new-`);
  try {
    const db = await Connection.open(join(folder, 'db'));
    db.database.exec(`PRAGMA journal_mode = OFF; ${SCHEMA}`);
    db.close();
    // The log of a deleted file would be replayed into this one.
    remove(`${path}-wal`);
    renameSync(join(folder, 'db'), path);
  } finally {
    remove(folder);
  }
}

function makeFolder(path: string): void {
  try {
    mkdirSync(path, { recursive: true, mode: 0o700 });
  } catch (error) {
    let existing = path;
    while (!existsSync(existing) && existing !== dirname(existing)) {
      existing = dirname(existing);
    }
    throw statSync(existing).isDirectory() ? error : new Error(`${existing} is not a folder`);
  }
}

export async function openFile(given: string): Promise<OpenFile> {
  makeFolder(dirname(given));
  // One name for the lock, through whatever link the file is reached.
  const path = existsSync(given)
    ? realpathSync(given)
    : join(realpathSync(dirname(given)), basename(given));
  isStore(path);
  const release = await lock(path);
  let db: Connection | undefined;
  function close(): void {
    db?.close();
    release();
  }
  try {
    if (!isStore(path)) {
      await create(path);
    }
    remove(`${path}.lock`);
    db = await Connection.open(path);
    // This driver never plays a rollback journal back, which would leave half a batch after a
    // kill. It does recover a write-ahead log, which it can use under an exclusive lock.
    db.database.exec(`${SETTINGS} PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
      PRAGMA journal_size_limit = ${KEPT_LOG_BYTES}; SELECT * FROM totals;`);
    chmodSync(path, 0o600);
    return { db, close };
  } catch (error) {
    close();
    throw error;
  }
}

export async function openTemporary(): Promise<OpenFile> {
  const folder = mkdtempSync(join(tmpdir(), 'telemetry-viewer-'));
  const db = await Connection.open(join(folder, 'db'));
  db.database.exec(`${SETTINGS} PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF; ${SCHEMA}`);
  // An unlinked file stays usable while it is open, and not even a kill leaves it behind.
  if (process.platform !== 'win32') {
    remove(folder);
  }
  return {
    db,
    close() {
      db.close();
      remove(folder);
    },
  };
}
