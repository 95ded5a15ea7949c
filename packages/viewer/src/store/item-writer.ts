import { clipped } from '../analysis/format.js';
import { unitOf } from '../analysis/unit.js';
import { type Attributes, isSpan, LEVELS, type Received } from '../model.js';
import { bodyOf } from './body.js';
import type { Connection } from './connection.js';
import { markChanged, noteReports } from './failure-writer.js';
import { LOOSE } from './schema.js';
import { textIndexer } from './text-index.js';

/** A service's name and a category are sent once for a batch, but kept with each item. */
const MAX_LABEL_CHARS = 256;

/**
 * Writes the items of one transaction, with all that is derived from them.
 * @param before The ID of the latest item so far.
 */
export function itemWriter(db: Connection, before: number, skipDuplicates: boolean) {
  const resources = new Map<Attributes, number>();
  const strands = new Map<string, { id: number; lastItem: number }>();
  const index = textIndexer(db);
  const added = { records: 0, spans: 0 };

  function resourceOf({ resource, service }: Received): number {
    const id =
      resources.get(resource) ??
      (db.column<number>(
        `INSERT INTO resources (service, attributes) VALUES (?, ?)
          ON CONFLICT DO UPDATE SET service = service RETURNING id`,
        service,
        JSON.stringify(resource),
      )[0] as number);
    resources.set(resource, id);
    return id;
  }

  function strandOf({ traceId = '', correlationId = '' }: Received) {
    const key = `${traceId}/${correlationId}`;
    const strand = strands.get(key) ?? {
      id: db.column<number>(
        `INSERT INTO strands (trace_id, correlation_id, last_item) VALUES (?, ?, 0)
          ON CONFLICT DO UPDATE SET last_item = last_item RETURNING id`,
        traceId,
        correlationId,
      )[0] as number,
      lastItem: 0,
    };
    strands.set(key, strand);
    return strand;
  }

  const isDuplicate = (strand: number, time: number, body: string) =>
    db.all(
      `SELECT 1 FROM items INDEXED BY records_by_time
        WHERE level IS NOT NULL AND time = ? AND strand = ? AND id <= ? AND body = ? LIMIT 1`,
      time,
      strand,
      before,
      body,
    ).length > 0;

  function add(received: Received): void {
    const item = {
      ...received,
      service: clipped(received.service, MAX_LABEL_CHARS),
      category: clipped(received.category, MAX_LABEL_CHARS),
    };
    const id = before + added.records + added.spans + 1;
    const [strand, body] = [strandOf(item), bodyOf(item)];
    const uid = item.attributes['log.record.uid'];
    const [identity, time, level] = isSpan(item)
      ? [item.spanId, item.start, null]
      : [typeof uid === 'string' ? uid : null, item.time, LEVELS.indexOf(item.level)];
    const isNew =
      !(skipDuplicates && identity === null && isDuplicate(strand.id, time, body)) &&
      // As bytes: the driver's own encoder is a loop in JavaScript.
      db.run(
        'INSERT OR IGNORE INTO items VALUES (?, ?, ?, ?, ?, ?, CAST(? AS TEXT))',
        ...[id, strand.id, resourceOf(item), identity, time, level, Buffer.from(body)],
      ) > 0;
    if (isNew) {
      added[isSpan(item) ? 'spans' : 'records']++;
      strand.lastItem = id;
      index.add(id, body);
      addUnit(db, id, strand.id, item);
      noteReports(db, item, { id, strand: strand.id, resourceId: resourceOf(item) });
    }
  }

  function finish(): void {
    index.flush();
    for (const { id, lastItem } of strands.values()) {
      if (id !== LOOSE && lastItem > 0) {
        db.run('UPDATE strands SET last_item = ? WHERE id = ?', lastItem, id);
      }
    }
    markChanged(db, before);
    for (const id of resources.values()) {
      db.run(
        'DELETE FROM resources WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM items WHERE resource = ?1)',
        id,
      );
    }
    db.run(
      'UPDATE totals SET records = records + ?, spans = spans + ?',
      added.records,
      added.spans,
    );
  }
  return { add, finish };
}

function addUnit(db: Connection, id: number, strand: number, item: Received): void {
  const unit = unitOf(item);
  if (unit) {
    db.run(
      `INSERT INTO units VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
        ON CONFLICT (strand, span_id) DO UPDATE
        SET (name, route, status, failed, start, duration, weight, has_span) = (excluded.name,
          excluded.route, excluded.status, excluded.failed, excluded.start, excluded.duration,
          excluded.weight, 1)
        WHERE excluded.has_span`,
      ...[id, strand, unit.spanId, item.service, unit.name, unit.route, unit.status, unit.failed],
      ...[unit.start, unit.durationMs, unit.weight, isSpan(item)],
    );
  }
}
