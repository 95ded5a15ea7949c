/** The filters as SQL: on a unit `u`, or on any row that has a strand and a time. */
import type { Connection } from '../store/connection.js';
import type { Filters } from './filters.js';
import { type Search, searchesOf } from './search.js';
import { allOf, type Condition, Sql, sql } from './sql.js';

/** Past this many records, a level is common, and is looked for in each unit as it is listed. */
const MAX_RARE_RECORDS = 20_000;

/** What the story of a unit `u` is found by. */
export const STORY_ID = new Sql(
  "(SELECT iif(correlation_id = '', trace_id, correlation_id) FROM strands WHERE id = u.strand)",
);

export function storyAndTime(filters: Filters, strand: Sql, time: Sql): Condition[] {
  const { correlation: id, error, since, until } = filters;
  return [
    id &&
      sql`${strand} IN (SELECT id FROM strands
        WHERE correlation_id BETWEEN ${id} AND ${`${id}\u{10ffff}`} OR trace_id = ${id})`,
    error && sql`${strand} IN (SELECT strand FROM failures WHERE cause = ${error})`,
    since !== undefined && sql`${time} >= ${since}`,
    until !== undefined && sql`${time} <= ${until}`,
  ];
}

/** A unit matches if anything that its service did in its trace does. */
function unitMatches({ test, candidates }: Search): Sql {
  return candidates
    ? sql`u.id IN (SELECT unit.id FROM (
          SELECT DISTINCT i.strand, i.resource FROM ${candidates} WHERE ${test}) found
        CROSS JOIN resources r ON r.id = found.resource
        CROSS JOIN strands own ON own.id = found.strand AND own.trace_id != ''
        CROSS JOIN strands s ON s.trace_id = own.trace_id
        CROSS JOIN units unit ON unit.strand = s.id AND +unit.service = r.service)`
    : sql`EXISTS (SELECT 1 FROM strands own
        CROSS JOIN strands s ON s.trace_id = own.trace_id
        CROSS JOIN items i ON i.strand = s.id
        WHERE own.id = u.strand AND ${test}
          AND (SELECT service FROM resources WHERE id = i.resource) = u.service)`;
}

function levelSearch(db: Connection, level: number, isFollowing: boolean): Search {
  const test = sql`i.level >= ${level}`;
  const records = sql`items i INDEXED BY records_by_time`;
  const { text, values } = sql`SELECT 1 FROM ${records} WHERE ${test}
    LIMIT 1 OFFSET ${MAX_RARE_RECORDS}`;
  const isRare = !isFollowing && db.all(text, ...values).length === 0;
  return { test, candidates: isRare ? records : undefined };
}

function hasStatus(status: string): Sql {
  return /^\dxx$/i.test(status)
    ? sql`u.status GLOB ${`${status[0]}[0-9][0-9]`}`
    : sql`u.status = ${status} COLLATE NOCASE`;
}

export function unitConditions(db: Connection, filters: Filters): Sql {
  const { service, route, status, failed, min, max, level, error, after } = filters;
  const searches = [
    ...searchesOf(db, filters),
    ...(level === undefined ? [] : [levelSearch(db, level, after !== undefined)]),
  ];
  return allOf(
    // Without a route, `+` turns the service index off, so that the sort order's index is used.
    service && (route ? sql`u.service = ${service}` : sql`+u.service = ${service}`),
    route && sql`u.route = ${route}`,
    status && hasStatus(status),
    failed && sql`u.failed`,
    min !== undefined && sql`u.duration >= ${min}`,
    max !== undefined && sql`u.duration <= ${max}`,
    after !== undefined && sql`u.id > ${after}`,
    ...storyAndTime(filters, sql`u.strand`, sql`u.start`),
    error &&
      sql`u.service IN (SELECT service FROM failures WHERE cause = ${error} AND strand = u.strand)`,
    ...searches.map(unitMatches),
  );
}
