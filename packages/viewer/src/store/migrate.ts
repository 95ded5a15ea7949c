import { type ItemRow, itemOf } from './body.js';
import type { Connection } from './connection.js';
import { noteReports, updateFailures } from './failure-writer.js';
import type { Location } from './item-reader.js';
import { FAILURE_TABLES, FORMAT } from './schema.js';

/** Brings a file of format 1, which had a row in `failures` for each report, up to date. */
export function migrate(db: Connection): void {
  if (db.column<number>('PRAGMA user_version')[0] === FORMAT) {
    return;
  }
  db.transaction(() => {
    const reporting = db.column<number>(
      `SELECT item FROM failures UNION SELECT id FROM items WHERE body LIKE '%,"process.%"]'`,
    );
    db.database.exec(`DROP TABLE failures; ${FAILURE_TABLES} PRAGMA user_version = ${FORMAT};`);
    for (const id of reporting) {
      const [row] = db.all(
        'SELECT id, strand, resource AS resourceId, time, level, body FROM items WHERE id = ?',
        id,
      ) as [ItemRow & Location];
      noteReports(db, itemOf(row), row);
    }
    updateFailures(db);
  });
  // An earlier release judges the file by its header, which must now say that it is too new.
  db.database.exec('PRAGMA wal_checkpoint(TRUNCATE)');
}
