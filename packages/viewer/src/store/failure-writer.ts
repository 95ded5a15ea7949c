/**
 * Keeps the table `failures` true. What came of an error depends on the rest of its trace, which
 * arrives in any order. So a trace that has changed is marked, and its rows are then written anew.
 */
import { failuresIn } from '../analysis/failure.js';
import { openWorkIn, reportsOf } from '../analysis/report.js';
import { EFFECTS, type Received } from '../model.js';
import type { Connection } from './connection.js';
import { type Location, readItems } from './item-reader.js';
import { LOOSE } from './schema.js';

/** A larger trace is analysed when it is asked for, and not again with each of its batches. */
const MAX_EAGER_ITEMS = 100;

/** The strand with this ID, and the others of its trace. */
export const strandsBeside = (id: string) => `SELECT ${id} UNION ALL
  SELECT other.id FROM strands own CROSS JOIN strands other ON other.trace_id = own.trace_id
  WHERE own.id = ${id} AND own.trace_id != ''`;

const TRACE = strandsBeside('?1');

function writeFailures(db: Connection, items: Map<Received, Location>): void {
  const locate = (item: Received) => items.get(item) as Location;
  for (const failure of failuresIn([...items.keys()])) {
    const { item, position, cause, time } = failure.source;
    const { id, strand, resourceId } = locate(item);
    db.run(
      'INSERT INTO failures VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)',
      ...[id, position, strand, cause, EFFECTS.indexOf(failure.effect), resourceId, time],
      failure.user ?? null,
      JSON.stringify(failure.routes),
      JSON.stringify(failure.items.map((one) => locate(one).id)),
    );
  }
}

/** For each new item. */
export function noteReports(db: Connection, item: Received, location: Location): void {
  if (reportsOf(item).length === 0) {
    return;
  }
  for (const { storyId } of openWorkIn(item)) {
    if (storyId) {
      db.run('INSERT OR IGNORE INTO mentions VALUES (?, ?)', location.id, storyId);
    }
  }
  if (location.strand === LOOSE) {
    writeFailures(db, new Map([[item, location]]));
  } else {
    db.run('INSERT OR IGNORE INTO stale_strands VALUES (?)', location.strand);
  }
}

/** Marks the traces that have failures, and have had items since the one with this ID. */
export function markChanged(db: Connection, afterItem: number): void {
  db.run(
    `INSERT OR IGNORE INTO stale_strands SELECT id FROM strands s WHERE last_item > ?
      AND EXISTS (SELECT 1 FROM failures WHERE strand IN (${strandsBeside('s.id')}))`,
    afterItem,
  );
}

/** @param afterItem Only the small traces that have had items since this one. The rest stay marked. */
export function updateFailures(db: Connection, afterItem?: number): void {
  const marked = 'SELECT id FROM stale_strands CROSS JOIN strands USING (id) WHERE last_item > ?';
  const pastSmall = `SELECT 1 FROM items WHERE strand IN (${TRACE}) LIMIT 1 OFFSET ${MAX_EAGER_ITEMS}`;
  for (const strand of db.column<number>(marked, afterItem ?? -1)) {
    const isLarge = afterItem !== undefined && db.all(pastSmall, strand).length > 0;
    // No row is left if another strand of its trace came first.
    if (!isLarge && db.run(`DELETE FROM stale_strands WHERE id IN (${TRACE})`, strand) > 0) {
      db.run(`DELETE FROM failures WHERE strand IN (${TRACE})`, strand);
      writeFailures(db, readItems(db, `strand IN (${TRACE})`, strand));
    }
  }
}
