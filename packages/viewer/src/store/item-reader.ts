import type { Attributes, Received } from '../model.js';
import { type ItemRow, itemOf } from './body.js';
import type { Connection, Parameter } from './connection.js';

export const MAX_STORY_ITEMS = 100_000;
const MAX_STORY_BYTES = 33_554_432;

/** Where an item is in the file. */
export interface Location {
  id: number;
  strand: number;
  resourceId: number;
}

/**
 * Of more items than a story may have: the errors, then the spans, then the earliest records.
 * @param where A condition on the table `items`, in which `?1` is `value`.
 */
export function readItems(
  db: Connection,
  where: string,
  value: Parameter,
): Map<Received, Location> {
  const resources = new Map<number, Attributes>();
  function resourceOf(key: number): Attributes {
    if (!resources.has(key)) {
      const [json] = db.column<string>('SELECT attributes FROM resources WHERE id = ?', key);
      resources.set(key, JSON.parse(json as string));
    }
    return resources.get(key) as Attributes;
  }
  const items = new Map<Received, Location>();
  db.each<ItemRow & Location>(
    `SELECT id, strand, resource AS resourceId, time, level, body FROM items WHERE id IN (
      SELECT id FROM (
        SELECT id, sum(bytes) OVER (ORDER BY rank, id) - bytes AS before FROM (
          SELECT id, octet_length(body) AS bytes,
            CASE WHEN level >= 4 THEN 0 WHEN level IS NULL THEN 1 ELSE 2 END AS rank
          FROM items WHERE ${where} ORDER BY rank, id LIMIT ${MAX_STORY_ITEMS}))
      WHERE before < ${MAX_STORY_BYTES}) ORDER BY id`,
    [value],
    ({ id, strand, resourceId, ...row }) =>
      items.set(itemOf(row, resourceOf(resourceId)), { id, strand, resourceId }),
  );
  return items;
}
