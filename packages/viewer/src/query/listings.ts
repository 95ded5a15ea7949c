/** The lists of requests and of records, and what has newly arrived in either. */
import { withoutResource } from '../analysis/span-tree.js';
import { closesUnit } from '../analysis/unit.js';
import {
  type Arrivals,
  LEVELS,
  type Listing,
  type ReceivedRecord,
  type RecordRow,
  type UnitRow,
} from '../model.js';
import { type ItemRow, itemOf } from '../store/body.js';
import type { Store } from '../store/store.js';
import { inRelease, ofUser, STORY_ID, storyAndTime, unitConditions } from './conditions.js';
import { type Filters, MAX_ROWS } from './filters.js';
import { searchesOf, userSearch } from './search.js';
import { allOf, anyOf, type Sql, sql } from './sql.js';

/** Of the records in one answer. */
const MAX_LIST_BYTES = 33_554_432;

const UNIT_ORDERS = {
  newest: sql`u.start DESC, u.id DESC`,
  oldest: sql`u.start, u.id`,
  slowest: sql`u.duration DESC`,
  fastest: sql`u.duration`,
};

function firstRows<Row>({ db }: Store, select: Sql, limit: number): Listing<Row> {
  const { text, values } = sql`${select} LIMIT ${limit + 1}`;
  const rows = db.all<Row>(text, ...values);
  return { rows: rows.slice(0, limit), hasMore: rows.length > limit };
}

export function listUnits(store: Store, filters: Filters): Listing<UnitRow & { id: number }> {
  const { rows, hasMore } = firstRows<UnitRow & { id: number }>(
    store,
    sql`SELECT u.id, ${STORY_ID} AS storyId, span_id AS spanId, service, name, status, failed, start,
        duration AS durationMs
      FROM units u WHERE ${unitConditions(store.db, filters)}
      ORDER BY ${filters.after === undefined ? UNIT_ORDERS[filters.sort ?? 'newest'] : sql`u.id`}`,
    filters.limit,
  );
  return { rows: rows.map((row) => ({ ...row, failed: Boolean(row.failed) })), hasMore };
}

export function listRecords(store: Store, filters: Filters): Listing<RecordRow> {
  const { service, level = 0, failed, traced, error, after, sort, user, release } = filters;
  const searches = searchesOf(store.db, filters);
  const conditions = allOf(
    sql`i.level >= ${Math.max(level, failed ? LEVELS.indexOf('error') : 0)}`,
    after !== undefined && sql`i.id > ${after}`,
    !traced && sql`+i.strand IN (SELECT id FROM strands WHERE trace_id = '')`,
    service && sql`+i.resource IN (SELECT id FROM resources WHERE service = ${service})`,
    error && sql`i.id IN (SELECT value FROM failures f, json_each(f.items) WHERE cause = ${error})`,
    release && inRelease(sql`i.resource`, release),
    user &&
      anyOf(ofUser(store.db, filters, sql`i.strand`), userSearch(store.db, filters, user).test),
    ...storyAndTime({ ...filters, error: undefined }, sql`i.strand`, sql`i.time`),
    ...searches.map(({ test }) => test),
  );
  const from = searches.find(({ candidates }) => candidates)?.candidates ?? sql`items i`;
  const byTime = sort === 'oldest' ? sql`i.time, i.id` : sql`i.time DESC, i.id DESC`;
  const found = firstRows<{ id: number }>(
    store,
    sql`SELECT i.id FROM ${from} WHERE ${conditions}
      ORDER BY ${after === undefined ? byTime : sql`i.id`}`,
    filters.limit,
  );
  const rows: RecordRow[] = [];
  let bytes = 0;
  for (const { id } of found.rows) {
    if (bytes > MAX_LIST_BYTES) {
      return { rows, hasMore: true };
    }
    const [row] = store.db.all<ItemRow>('SELECT time, level, body FROM items WHERE id = ?', id);
    bytes += (row as ItemRow).body.length;
    rows.push({ ...withoutResource(itemOf(row as ItemRow) as ReceivedRecord), id });
  }
  return { rows, hasMore: found.hasMore };
}

/** @param cursor Without one, the latest few; with one of an earlier run, all since this one began. */
export function listArrivals(store: Store, filters: Filters, cursor: string | null): Arrivals {
  const [run, item] = cursor?.split('-').map(Number) ?? [];
  const after = run === store.openedAt ? item || 0 : cursor ? store.lastItemAtOpen : undefined;
  const wanted = { ...filters, traced: true, after, limit: cursor ? MAX_ROWS : filters.limit };
  const [units, records] = [listUnits(store, wanted), listRecords(store, wanted)];
  // Where one list was cut, the other waits, so that nothing is skipped or given twice.
  const end = Math.min(
    store.lastItem(),
    ...[units, records].flatMap(({ rows, hasMore }) =>
      cursor && hasMore ? (rows.at(-1)?.id ?? []) : [],
    ),
  );
  const rows = [
    ...units.rows.map((row) => ({ type: 'request' as const, ...row })),
    ...records.rows
      // The line of its request says the same.
      .filter((row) => !(row.spanId && closesUnit(row)) || 'exception.type' in row.attributes)
      .map((row) => ({ type: 'record' as const, ...row })),
  ].filter(({ id }) => id <= end);
  const endOf = (row: Arrivals['rows'][number]) =>
    row.type === 'record' ? row.time : row.start + row.durationMs;
  rows.sort((a, b) => endOf(a) - endOf(b) || a.id - b.id);
  return { cursor: `${store.openedAt}-${end}`, rows: cursor ? rows : rows.slice(-filters.limit) };
}
