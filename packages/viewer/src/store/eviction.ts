/** Keeps the file under its cap. Stories go whole, the one that has been quiet longest first. */
import type { Connection } from './connection.js';
import { LOOSE } from './schema.js';
import { BLOCK_ITEMS } from './text-index.js';

/** Extra room that eviction frees, so that not every batch has to move pages. */
const MAX_SPARE_BYTES = 1_048_576;
const SPARE_SHARE = 0.05;

const ON_DELETE = `
CREATE TEMP TRIGGER forget_item AFTER DELETE ON items BEGIN
  UPDATE totals SET evicted = evicted + 1,
    records = records - (old.level IS NOT NULL), spans = spans - (old.level IS NULL);
  DELETE FROM resources WHERE id = old.resource
    AND NOT EXISTS (SELECT 1 FROM items WHERE resource = old.resource);
  DELETE FROM text_blocks WHERE id = old.id / ${BLOCK_ITEMS} AND NOT EXISTS (
    SELECT 1 FROM items WHERE id BETWEEN old.id - old.id % ${BLOCK_ITEMS} AND old.id | ${BLOCK_ITEMS - 1});
END`;

/** The oldest strand that no newer one shares a story with. */
const END_OF_OLDEST_STORY = `
SELECT trace_id, correlation_id, last_item FROM strands s WHERE last_item > ?
  AND (correlation_id = '' OR NOT EXISTS (
    SELECT 1 FROM strands WHERE correlation_id = s.correlation_id AND last_item > s.last_item))
  AND (trace_id = '' OR NOT EXISTS (
    SELECT 1 FROM strands WHERE trace_id = s.trace_id AND +last_item > s.last_item
      AND (correlation_id = '' OR s.correlation_id = '')))
ORDER BY last_item LIMIT 1`;

interface Strand {
  trace_id: string;
  correlation_id: string;
  last_item: number;
}

function evictStory(db: Connection, { trace_id, correlation_id }: Strand): void {
  const ids = correlation_id
    ? [correlation_id]
    : db.column<string>(
        "SELECT correlation_id FROM strands WHERE trace_id = ? AND correlation_id > ''",
        trace_id,
      );
  const traces = ids.flatMap((id) =>
    db.column<string>('DELETE FROM strands WHERE correlation_id = ? RETURNING trace_id', id),
  );
  // What has no correlation ID belongs to every story in its trace, and goes with the last.
  for (const trace of new Set([trace_id, ...traces])) {
    db.run(
      `DELETE FROM strands WHERE trace_id = ?1 AND ?1 != '' AND NOT EXISTS (
        SELECT 1 FROM strands WHERE trace_id = ?1 AND correlation_id > '')`,
      trace,
    );
  }
}

/** @returns What to call at the end of each transaction. */
export function evictor(db: Connection, maxBytes: number): () => void {
  db.database.exec(ON_DELETE);
  const pragma = (name: string) => db.column<number>(`PRAGMA ${name}`)[0] as number;
  const pageBytes = pragma('page_size');
  const maxPages = Math.floor(maxBytes / pageBytes);
  const goal = maxPages - Math.min(MAX_SPARE_BYTES, maxBytes * SPARE_SHARE) / pageBytes;

  /** @returns The item ID to continue after, or undefined if the store is empty. */
  function evictOldest(after: number): number | undefined {
    const [story] = db.all<Strand>(END_OF_OLDEST_STORY, after);
    const loose = db.run(
      `DELETE FROM items WHERE id IN (SELECT id FROM items INDEXED BY loose_items
        WHERE strand = ${LOOSE} AND id < ? ORDER BY id LIMIT ${BLOCK_ITEMS})`,
      story?.last_item ?? Number.MAX_SAFE_INTEGER,
    );
    if (loose > 0) {
      return after;
    }
    if (story) {
      evictStory(db, story);
    }
    return story?.last_item;
  }

  return () => {
    if (pragma('page_count') <= maxPages) {
      return;
    }
    let after: number | undefined = 0;
    while (after !== undefined && pragma('page_count') - pragma('freelist_count') > goal) {
      after = evictOldest(after);
    }
    const excess = pragma('page_count') - maxPages;
    if (excess > 0) {
      db.database.exec(`PRAGMA incremental_vacuum(${excess})`);
    }
  };
}
