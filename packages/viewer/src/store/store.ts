import type { Batch, Summary } from '../model.js';
import type { Connection } from './connection.js';
import { evictor } from './eviction.js';
import { updateFailures } from './failure-writer.js';
import { type OpenFile, openFile, openTemporary } from './file.js';
import { itemWriter } from './item-writer.js';
import { migrate } from './migrate.js';
import { releasesIn } from './releases.js';

const DEFAULT_MAX_BYTES = 1_073_741_824;

interface StoreOptions {
  /** Without one, the store ends with the process. */
  file?: string | undefined;
  maxBytes?: number | undefined;
}

type Totals = Pick<Summary, 'records' | 'spans' | 'evicted'>;

/** What has been received, in SQLite and bounded in bytes. */
export class Store {
  readonly db: Connection;
  readonly close: () => void;
  /** Tells this run of the viewer from another. */
  readonly openedAt = Date.now();
  readonly lastItemAtOpen: number;
  readonly #evict: () => void;

  constructor({ db, close }: OpenFile, maxBytes: number) {
    this.db = db;
    this.close = close;
    migrate(db);
    this.#evict = evictor(db, maxBytes);
    this.lastItemAtOpen = this.lastItem();
    db.transaction(this.#evict);
  }

  /** @throws If the file is foreign, newer, damaged or in use. It is then left as it was. */
  static async open({ file, maxBytes = DEFAULT_MAX_BYTES }: StoreOptions = {}): Promise<Store> {
    const opened = await (file === undefined ? openTemporary() : openFile(file));
    try {
      return new Store(opened, maxBytes);
    } catch (error) {
      opened.close();
      throw error;
    }
  }

  /**
   * Keeps all of the batches, or none.
   * @param skipDuplicates Also leaves out a record that has no ID, if an equal one was here before.
   */
  add(batches: Iterable<Batch>, { skipDuplicates = false } = {}): void {
    this.db.transaction(() => {
      const before = this.lastItem();
      const writer = itemWriter(this.db, before, skipDuplicates);
      for (const { records, spans } of batches) {
        records.forEach(writer.add);
        spans.forEach(writer.add);
      }
      writer.finish();
      updateFailures(this.db, before);
      this.#evict();
    });
  }

  /** Call it before reading the table `failures`. */
  updateFailures(): void {
    this.db.transaction(() => {
      updateFailures(this.db);
      this.#evict();
    });
  }

  lastItem(): number {
    return this.db.column<number>('SELECT records + spans + evicted FROM totals')[0] as number;
  }

  summary(): Summary {
    return {
      version: `${this.openedAt}-${this.lastItem()}`,
      services: this.db.column('SELECT DISTINCT service FROM resources ORDER BY service'),
      releases: [...new Set(releasesIn(this.db).map(({ release }) => release))],
      ...(this.db.all<Totals>('SELECT records, spans, evicted FROM totals')[0] as Totals),
    };
  }
}
