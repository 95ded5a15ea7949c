/** Failures, grouped by their cause. */
import { clipped } from '../analysis/format.js';
import { openWorkIn, type Report, reportsOf } from '../analysis/report.js';
import { EFFECTS, type Effect, type ErrorGroup, type Tally } from '../model.js';
import { type ItemRow, itemOf } from '../store/body.js';
import type { Connection } from '../store/connection.js';
import { RELEASE, releasesIn } from '../store/releases.js';
import type { Store } from '../store/store.js';
import { inRelease, storyAndTime } from './conditions.js';
import type { Filters } from './filters.js';
import { fieldSearch, textSearch } from './search.js';
import { allOf, anyOf, Sql, sql } from './sql.js';

const MAX_STACK_CHARS = 20_000;
/** Of a group's services, routes, users, releases and unfinished work. */
const MAX_LISTED = 20;

interface GroupRow extends Pick<ErrorGroup, 'id' | 'count' | 'handled' | 'first' | 'last'> {
  worst: number;
}

/** Whether an item `i` in the story of a failure `f` passes the test. Each story is read once. */
function inItsStory(test: Sql): Sql {
  const sharing = (column: Sql) => sql`(SELECT ${column} FROM strands WHERE id = f.strand) IN (
    SELECT id FROM (
      SELECT DISTINCT ${column} AS id FROM strands WHERE id IN (SELECT strand FROM failures)) story
    WHERE id != '' AND EXISTS (SELECT 1 FROM strands s CROSS JOIN items i ON i.strand = s.id
      WHERE s.${column} = story.id AND ${test}))`;
  return anyOf(inItsReports(test), sharing(sql`trace_id`), sharing(sql`correlation_id`));
}

const inItsReports = (test: Sql) => sql`EXISTS (
  SELECT 1 FROM json_each(f.items) told CROSS JOIN items i ON i.id = told.value WHERE ${test})`;

function failureConditions(db: Connection, filters: Filters): Sql {
  const { service, error, failed, user, release, text, field } = filters;
  return allOf(
    error && sql`f.cause = ${error}`,
    failed && sql`f.effect = ${EFFECTS.indexOf('failed')}`,
    user && sql`f.user = ${user}`,
    release && inRelease(sql`f.resource`, release),
    ...storyAndTime({ ...filters, error: undefined }, sql`f.strand`, sql`f.time`),
    service &&
      inItsStory(sql`+i.resource IN (SELECT id FROM resources WHERE service = ${service})`),
    field && inItsStory(fieldSearch(db, filters, field).test),
    text && inItsReports(textSearch(db, filters, text).test),
  );
}

/**
 * Those that failed a story first, and the handled ones last. Within each, the most frequent first; or
 * the one seen last, or first, for the sorts by age.
 */
export function listErrors(store: Store, filters: Filters): ErrorGroup[] {
  const { db } = store;
  const { limit, sort } = filters;
  const all = <Row>({ text, values }: Sql) => db.all<Row>(text, ...values);
  const order =
    sort === 'newest' ? sql`last DESC` : sort === 'oldest' ? sql`first` : sql`count DESC`;
  const conditions = failureConditions(db, filters);
  const groups = all<GroupRow>(sql`SELECT cause AS id, count(*) AS count, min(effect) AS worst,
      sum(effect = ${EFFECTS.indexOf('handled')}) AS handled, min(time) AS first, max(time) AS last
    FROM failures f WHERE ${conditions}
    GROUP BY cause ORDER BY worst, ${order}, last DESC, cause LIMIT ${limit}`);
  const isListed = sql`f.cause IN (
    SELECT value FROM json_each(${JSON.stringify(groups.map(({ id }) => id))}))`;

  /** @param value A JSON object, or NULL for none. */
  function tallies<Value>(value: string, joined = '') {
    const rows = all<{ cause: string; value: string; count: number; total: number }>(sql`
      SELECT * FROM (
        SELECT cause, value, count, count(*) OVER (PARTITION BY cause) AS total,
          row_number() OVER (PARTITION BY cause ORDER BY count DESC, value) AS place
        FROM (SELECT cause, ${new Sql(value)} AS value, count(*) AS count
          FROM failures f ${new Sql(joined)} WHERE ${isListed} AND ${conditions} GROUP BY 1, 2)
        WHERE value IS NOT NULL)
      WHERE place <= ${MAX_LISTED} ORDER BY place`);
    const byCause = new Map(groups.map(({ id }) => [id, { total: 0, top: [] } as Tally<Value>]));
    for (const { cause, value, count, total } of rows) {
      const tally = byCause.get(cause) as Tally<Value>;
      tally.total = total;
      tally.top.push({ ...JSON.parse(value), count });
    }
    return (id: string) => byCause.get(id) as Tally<Value>;
  }
  const resource = 'CROSS JOIN resources r ON r.id = f.resource';
  const servicesOf = tallies<{ service: string }>("json_object('service', service)", resource);
  const routesOf = tallies<{ service: string; route: string }>(
    "json_object('service', j.value ->> 0, 'route', j.value ->> 1)",
    'CROSS JOIN json_each(f.routes) j',
  );
  const usersOf = tallies<{ id: string }>("iif(user IS NULL, NULL, json_object('id', user))");
  const releasesOf = tallies<{ release: string }>(
    `iif(${RELEASE} = '', NULL, json_object('release', ${RELEASE}))`,
    resource,
  );
  const isNew = newInRelease(db);

  // The latest of those with the group's effect: the story that it links to is one that shows it.
  const latest = new Map(
    all<{ cause: string; item: number; position: number }>(sql`
      SELECT cause, item, position FROM (
        SELECT cause, item, position,
          row_number() OVER (PARTITION BY cause ORDER BY effect, time DESC, item DESC) AS place
        FROM failures f WHERE ${isListed} AND ${conditions}) WHERE place = 1`).map((row) => [
      row.cause,
      row,
    ]),
  );
  return groups.map(({ worst, ...group }) => {
    const { item: itemId = 0, position = 0 } = latest.get(group.id) ?? {};
    const item = itemOf(
      all<ItemRow>(sql`SELECT time, level, body FROM items WHERE id = ${itemId}`)[0] as ItemRow,
    );
    const { type, message, frames, thrownAs, stack } = reportsOf(item)[position] as Report;
    const open = openWorkIn(item).slice(0, MAX_LISTED);
    return {
      ...group,
      type,
      message,
      thrownAs,
      effect: EFFECTS[worst] as Effect,
      services: servicesOf(group.id)
        .top.map(({ service }) => service)
        .sort(),
      routes: routesOf(group.id),
      users: usersOf(group.id),
      releases: releasesOf(group.id),
      isNew: isNew(group.id),
      storyId: item.correlationId ?? item.traceId ?? open.find(({ storyId }) => storyId)?.storyId,
      spanId: item.spanId,
      open,
      frames,
      stack: stack && clipped(stack, MAX_STACK_CHARS),
    };
  });
}

/** Whatever the filters, since they would hide the earlier releases. */
function newInRelease(db: Connection): (cause: string) => boolean {
  const releases = releasesIn(db);
  function isLatest({ service, release }: (typeof releases)[number]): boolean {
    const [latest, earlier] = releases.filter((one) => one.service === service);
    return earlier !== undefined && latest?.release === release;
  }
  return (cause) =>
    db
      .all<(typeof releases)[number]>(
        `SELECT DISTINCT service, ${RELEASE} AS release FROM resources
          WHERE id IN (SELECT resource FROM failures WHERE cause = ?)`,
        cause,
      )
      .every(isLatest);
}
