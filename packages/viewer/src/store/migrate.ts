/** Brings the failures in a file that another release wrote up to date. What was received is not touched. */
import { reportsOf } from '../analysis/report.js';
import { type ItemRow, itemOf } from './body.js';
import type { Connection } from './connection.js';
import { noteReports, updateFailures } from './failure-writer.js';
import type { Location } from './item-reader.js';
import { FAILURE_TABLES, FORMAT } from './schema.js';

function rowOf(db: Connection, id: number) {
  const columns = 'id, strand, resource AS resourceId, time, level, body';
  return db.all(`SELECT ${columns} FROM items WHERE id = ?`, id)[0] as ItemRow & Location;
}

/** If fingerprints are now worked out in another way, old and new errors of one fault would stand apart. */
const hasOldGroups = (db: Connection) =>
  db
    .all<{ item: number; position: number; cause: string }>(
      'SELECT item, position, cause FROM failures GROUP BY cause',
    )
    .some(
      ({ item, position, cause }) => reportsOf(itemOf(rowOf(db, item)))[position]?.cause !== cause,
    );

export function migrate(db: Connection): void {
  // It had a row in `failures` for each report, and none for the events of a process.
  const isFormat1 = db.column<number>('PRAGMA user_version')[0] === 1;
  if (!isFormat1 && !hasOldGroups(db)) {
    return;
  }
  db.transaction(() => {
    const reporting = db.column<number>(
      `SELECT item FROM failures UNION SELECT id FROM items WHERE body LIKE '%,"process.%"]'`,
    );
    db.database.exec(
      isFormat1
        ? `DROP TABLE failures; ${FAILURE_TABLES} PRAGMA user_version = ${FORMAT}`
        : 'DELETE FROM failures',
    );
    for (const id of reporting) {
      const row = rowOf(db, id);
      noteReports(db, itemOf(row), row);
    }
    updateFailures(db);
  });
  // An earlier release judges the file by its header, which must now say that it is too new.
  db.database.exec('PRAGMA wal_checkpoint(TRUNCATE)');
}
