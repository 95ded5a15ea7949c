/**
 * Format 2 of the viewer's file. Every later release must open it: a change raises `FORMAT` and
 * adds a step to `migrate.ts`.
 *
 * `resources`, `strands` (one for each pair of trace ID and correlation ID) and `items` hold what was
 * received. The other tables can be rebuilt from them, so better grouping or search needs no new data.
 */

export const FORMAT = 2;
/** "TLMV", in the header's application ID. */
export const APPLICATION_ID = 0x544c4d56;
/** The strand of records that have neither a trace nor a correlation ID. */
export const LOOSE = 0;

export const FAILURE_TABLES = `
-- One row for each time that a fault happened, however many items tell of it.
CREATE TABLE failures (
  item INTEGER NOT NULL REFERENCES items ON DELETE CASCADE, -- the one that describes it best
  position INTEGER NOT NULL, -- among the reports of that item
  strand INTEGER NOT NULL,
  cause TEXT NOT NULL,
  effect INTEGER NOT NULL, -- 0 for failed, 1 for a warning, 2 for handled
  resource INTEGER NOT NULL,
  time REAL NOT NULL,
  user TEXT,
  routes TEXT NOT NULL, -- a JSON array of [service, route]
  items TEXT NOT NULL, -- a JSON array of the IDs of all that tell of it
  PRIMARY KEY (item, position)
) STRICT, WITHOUT ROWID;
CREATE INDEX failures_by_cause ON failures (cause, time, effect, resource, strand);
CREATE INDEX failures_by_strand ON failures (strand);

-- Strands whose traces have changed since their rows in failures were written.
CREATE TABLE stale_strands (id INTEGER PRIMARY KEY REFERENCES strands ON DELETE CASCADE) STRICT;

-- The stories that a record about the process names as unfinished.
CREATE TABLE mentions (
  item INTEGER NOT NULL REFERENCES items ON DELETE CASCADE,
  correlation_id TEXT NOT NULL,
  PRIMARY KEY (item, correlation_id)
) STRICT, WITHOUT ROWID;
CREATE INDEX mentions_by_correlation ON mentions (correlation_id);
`;

export const SCHEMA = `
PRAGMA page_size = 8192;
PRAGMA auto_vacuum = INCREMENTAL;
PRAGMA application_id = ${APPLICATION_ID};
PRAGMA user_version = ${FORMAT};

-- One row. The sum is the ID of the latest item.
CREATE TABLE totals (records INTEGER NOT NULL, spans INTEGER NOT NULL, evicted INTEGER NOT NULL) STRICT;
INSERT INTO totals VALUES (0, 0, 0);

CREATE TABLE resources (
  id INTEGER PRIMARY KEY,
  service TEXT NOT NULL,
  attributes TEXT NOT NULL UNIQUE -- JSON
) STRICT;

-- The items that share a trace and a correlation ID, either of which may be ''. Stories are made of these.
CREATE TABLE strands (
  id INTEGER PRIMARY KEY,
  trace_id TEXT NOT NULL,
  correlation_id TEXT NOT NULL,
  last_item INTEGER NOT NULL,
  UNIQUE (trace_id, correlation_id)
) STRICT;
CREATE INDEX strands_by_correlation ON strands (correlation_id, last_item);
CREATE INDEX strands_by_age ON strands (last_item);
INSERT INTO strands VALUES (${LOOSE}, '', '', 0);

-- Spans and records, numbered as they arrive. Times are milliseconds since the epoch.
CREATE TABLE items (
  id INTEGER PRIMARY KEY,
  strand INTEGER NOT NULL REFERENCES strands ON DELETE CASCADE,
  resource INTEGER NOT NULL,
  identity TEXT, -- the span's ID or the record's log.record.uid: delivery is at least once
  time REAL NOT NULL,
  level INTEGER, -- 0 for trace to 5 for fatal; NULL for a span
  body TEXT NOT NULL, -- a JSON array
  UNIQUE (strand, identity)
) STRICT;
CREATE INDEX items_by_resource ON items (resource);
CREATE INDEX loose_items ON items (id) WHERE strand = ${LOOSE};
CREATE INDEX records_by_time ON items (time, level, strand, resource) WHERE level IS NOT NULL;

-- Requests and jobs.
CREATE TABLE units (
  id INTEGER PRIMARY KEY, -- that of its span or its closing record, whichever came first
  strand INTEGER NOT NULL REFERENCES strands ON DELETE CASCADE,
  span_id TEXT NOT NULL,
  service TEXT NOT NULL,
  name TEXT NOT NULL,
  route TEXT NOT NULL,
  status TEXT NOT NULL,
  failed INTEGER NOT NULL,
  start REAL NOT NULL,
  duration REAL NOT NULL,
  weight REAL NOT NULL,
  has_span INTEGER NOT NULL,
  UNIQUE (strand, span_id)
) STRICT;
CREATE INDEX units_by_start ON units (start);
CREATE INDEX units_by_duration ON units (duration);
CREATE INDEX units_by_route ON units (service, route, duration, start, failed, weight, has_span);

-- For each run of items, which groups of three and four characters occur in their bodies.
CREATE TABLE text_blocks (id INTEGER PRIMARY KEY, bits BLOB NOT NULL) STRICT;
${FAILURE_TABLES}`;
