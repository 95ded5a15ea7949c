/** The filters as SQL: on a unit `u`, or on any row that has a strand and a time. */
import type { Connection } from '../store/connection.js';
import { strandsBeside } from '../store/failure-writer.js';
import { RELEASE_NAMES } from '../store/releases.js';
import { LOOSE } from '../store/schema.js';
import type { Filters } from './filters.js';
import { type Search, searchesOf, userSearch } from './search.js';
import { allOf, anyOf, type Condition, Sql, sql } from './sql.js';

/** Past this many records, a level is common, and is looked for in each unit as it is listed. */
const MAX_RARE_RECORDS = 20_000;
const MIN_TRACE_ID_CHARS = 8;

/** What the story of a unit `u` is found by. */
export const STORY_ID = new Sql(
  "(SELECT iif(correlation_id = '', trace_id, correlation_id) FROM strands WHERE id = u.strand)",
);

const startsWith = (column: Sql, start: string) =>
  sql`substr(${column}, 1, length(${start})) = ${start} COLLATE NOCASE`;

export const inRelease = (resource: Sql, release: string) =>
  sql`+${resource} IN (SELECT id FROM resources WHERE ${release} IN (${new Sql(RELEASE_NAMES)}))`;

/** Only the root of a trace may say whose it is. */
export function ofUser(db: Connection, filters: Filters, strand: Sql): Condition {
  if (!filters.user) {
    return undefined;
  }
  // Also when following: the root may have come before the rest.
  const { test, candidates } = userSearch(db, { ...filters, after: undefined }, filters.user);
  return sql`${strand} IN (SELECT other.id FROM (
      SELECT DISTINCT i.strand FROM ${candidates ?? sql`items i`} WHERE ${test}) found
    CROSS JOIN strands other ON other.id IN (${new Sql(strandsBeside('found.strand'))})
    WHERE other.id != ${LOOSE})`;
}

export function storyAndTime(filters: Filters, strand: Sql, time: Sql): Condition[] {
  const { correlation: id, error, since, until } = filters;
  // A few digits would match the traces of unrelated stories.
  const isTraceId = id !== undefined && id.length >= MIN_TRACE_ID_CHARS;
  return [
    id &&
      sql`${strand} IN (SELECT id FROM strands
        WHERE ${anyOf(startsWith(sql`correlation_id`, id), startsWith(sql`correlation_id`, id.replaceAll(' ', '+')), isTraceId && startsWith(sql`trace_id`, id))})`,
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
  if (/^(?:fail(?:ed|ure)?|error)$/i.test(status)) {
    return sql`u.failed`;
  }
  if (/^(?:success|succeeded)$/i.test(status)) {
    return sql`NOT u.failed AND u.status NOT GLOB '4[0-9][0-9]' AND u.status != 'refused'`;
  }
  return /^\dxx$/i.test(status)
    ? sql`u.status GLOB ${`${status[0]}[0-9][0-9]`}`
    : sql`u.status = ${status} COLLATE NOCASE`;
}

export function unitConditions(db: Connection, filters: Filters): Sql {
  const { service, route, status, failed, min, max, level, error, after, release } = filters;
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
      sql`u.service IN (SELECT service FROM failures f CROSS JOIN resources r ON r.id = f.resource
        WHERE +cause = ${error} AND strand = u.strand)`,
    release && inRelease(sql`(SELECT resource FROM items WHERE id = u.id)`, release),
    ofUser(db, filters, sql`u.strand`),
    ...searches.map(unitMatches),
  );
}
