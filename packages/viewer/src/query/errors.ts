/** Failures, grouped by their cause. */
import { type Failure, failuresOf } from '../analysis/failure.js';
import { clipped } from '../analysis/format.js';
import type { ErrorGroup } from '../model.js';
import { type ItemRow, itemOf } from '../store/body.js';
import { LOOSE } from '../store/schema.js';
import type { Store } from '../store/store.js';
import { storyAndTime } from './conditions.js';
import type { Filters } from './filters.js';
import { searchesOf } from './search.js';
import { allOf, sql } from './sql.js';

const MAX_MESSAGE_CHARS = 2_000;
const MAX_STACK_CHARS = 20_000;

/** Whether the trace of a failure `f` has an exception or a logged error, in any service. */
const IS_EXPLAINED = sql`EXISTS (SELECT 1 FROM strands own
  CROSS JOIN strands s ON s.trace_id = own.trace_id
  CROSS JOIN failures other ON other.strand = s.id AND other.is_symptom = 0
  WHERE own.id = f.strand AND own.trace_id != '')`;

interface GroupRow extends Pick<ErrorGroup, 'id' | 'count' | 'first' | 'last'> {
  services: string;
}

/** The most frequent first; or the one seen last, or first, for the sorts by age. */
export function listErrors({ db }: Store, filters: Filters): ErrorGroup[] {
  const { service, error, limit, sort } = filters;
  const order =
    sort === 'newest' ? sql`last DESC` : sort === 'oldest' ? sql`first` : sql`count DESC`;
  const conditions = allOf(
    sql`NOT f.is_symptom OR NOT ${IS_EXPLAINED}`,
    service && sql`f.service = ${service}`,
    error && sql`f.cause = ${error}`,
    ...storyAndTime(filters, sql`f.strand`, sql`f.time`),
    ...searchesOf(db, filters).map(
      ({ test }) => sql`EXISTS (SELECT 1 FROM items i WHERE i.id = f.item AND ${test})`,
    ),
  );
  // One throw is reported by its span, the spans above it, the closing record and perhaps a log
  // call. Each kind of reporter is a witness, and within a story the highest count of any witness
  // is taken.
  const groups = sql`
    WITH witnesses AS MATERIALIZED (
      SELECT cause, strand, service, count(*) AS seen, min(time) AS first, max(time) AS last
      FROM failures f WHERE ${conditions} GROUP BY cause, strand, witness),
    stories AS (
      SELECT cause, iif(strand = ${LOOSE}, sum(seen), max(seen)) AS seen, min(first) AS first,
        max(last) AS last
      FROM witnesses GROUP BY cause, strand),
    services AS (
      SELECT cause, json_group_array(DISTINCT service) AS services FROM witnesses GROUP BY cause)
    SELECT cause AS id, count, first, last, services FROM (
      SELECT cause, sum(seen) AS count, min(first) AS first, max(last) AS last
      FROM stories GROUP BY cause) JOIN services USING (cause)
    ORDER BY ${order}, last DESC LIMIT ${limit}`;

  return db.all<GroupRow>(groups.text, ...groups.values).map((group) => {
    const latest = sql`SELECT i.time, i.level, i.body, position FROM (
        SELECT item, position FROM failures f
        WHERE f.cause = ${group.id} AND f.time = ${group.last} AND ${allOf(service && sql`f.service = ${service}`)}
        LIMIT 1) JOIN items i ON i.id = item`;
    const [row] = db.all(latest.text, ...latest.values) as [ItemRow & { position: number }];
    const item = itemOf(row);
    const { type, message, frames, stack } = failuresOf(item)[row.position] as Failure;
    return {
      id: group.id,
      type: clipped(type, MAX_MESSAGE_CHARS),
      message: clipped(message, MAX_MESSAGE_CHARS),
      count: group.count,
      first: group.first,
      last: group.last,
      services: JSON.parse(group.services).sort(),
      storyId: item.correlationId ?? item.traceId,
      spanId: item.spanId,
      frames,
      stack: stack && clipped(stack, MAX_STACK_CHARS),
    };
  });
}
