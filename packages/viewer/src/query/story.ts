import { failuresIn } from '../analysis/failure.js';
import { findingsOf, groupsOf } from '../analysis/findings.js';
import { toMicroseconds } from '../analysis/format.js';
import { recordKey } from '../analysis/lines.js';
import { openWorkIn } from '../analysis/report.js';
import { depthFirst, spanIdentity, withoutResource } from '../analysis/span-tree.js';
import { periodOf, startsUnit, unitOf } from '../analysis/unit.js';
import { HttpError } from '../http-error.js';
import {
  isSpan,
  type Received,
  type ReceivedRecord,
  type Story,
  type StoryFailure,
} from '../model.js';
import { readItems } from '../store/item-reader.js';
import type { Store } from '../store/store.js';

const MAX_FAILURES = 50;
const MAX_MATCHES = 20;
/** Only a UUID or a trace ID may be shortened: `order-1` must not find `order-12`. */
const SHORT_ID = /^[\da-f][\da-f-]{3,}$/;

/** Services on other SDKs are part of the trace, but know no correlation ID. */
const IN_CORRELATION = `strand IN (
  SELECT id FROM strands WHERE correlation_id = ?1 UNION ALL
  SELECT other.id FROM strands own CROSS JOIN strands other
    ON other.trace_id = own.trace_id AND other.correlation_id = ''
    WHERE own.correlation_id = ?1 AND own.trace_id != '')
  OR id IN (SELECT item FROM mentions WHERE correlation_id = ?1)`;
const IN_TRACE = 'strand IN (SELECT id FROM strands WHERE trace_id = ?1)';

interface StoryItems {
  items: Received[];
  omitted: number;
}

/** @param id A correlation ID, or a trace ID for services that have none. */
export function storyItems({ db }: Store, id: string): StoryItems | undefined {
  for (const where of [IN_CORRELATION, IN_TRACE]) {
    const [total = 0] = db.column<number>(`SELECT count(*) FROM items WHERE ${where}`, id);
    if (total > 0) {
      const items = [...readItems(db, where, id).keys()];
      return { items, omitted: total - items.length };
    }
  }
  return undefined;
}

/** The IDs that a person may mean by `typed`. A `+` in an address arrives as a space. */
function idsLike({ db }: Store, typed: string): string[] {
  const ids = `SELECT DISTINCT id FROM (SELECT correlation_id AS id FROM strands
    UNION ALL SELECT trace_id FROM strands UNION ALL SELECT correlation_id FROM mentions)`;
  const limit = `ORDER BY id LIMIT ${MAX_MATCHES + 1}`;
  const whole = db.column<string>(
    `${ids} WHERE id != '' AND id COLLATE NOCASE IN (?, ?) ${limit}`,
    typed.trim(),
    typed.replaceAll(' ', '+'),
  );
  const start = typed.trim().toLowerCase();
  return whole.length > 0 || !SHORT_ID.test(start)
    ? whole
    : db.column<string>(
        `${ids} WHERE id LIKE ? AND length(id) IN (32, 36) AND id NOT GLOB '*[^0-9a-fA-F-]*' ${limit}`,
        `${start}%`,
      );
}

/** @throws HttpError, if no story has this ID, or several might. */
export function findStory(store: Store, typed: string): StoryItems & { id: string } {
  const exact = storyItems(store, typed);
  const ids = exact ? [typed] : idsLike(store, typed);
  if (ids.length > 1) {
    const matches = ids.slice(0, MAX_MATCHES);
    const more = ids.length > MAX_MATCHES ? ', and more' : '';
    throw new HttpError(300, `Several stories match: ${matches.join(', ')}${more}`, { matches });
  }
  const [id] = ids;
  const found = exact ?? (id === undefined ? undefined : storyItems(store, id));
  if (id === undefined || !found) {
    throw new HttpError(404, 'Nothing with this ID has been received, or it has been evicted.');
  }
  return { id, ...found };
}

function storyFailures(items: Received[]): StoryFailure[] {
  return groupsOf(failuresIn(items), ({ source, effect }) => `${effect} ${source.cause}`)
    .slice(0, MAX_FAILURES)
    .map((same) => {
      const { cause, type, message, frames, thrownAs, item } = same[0].source;
      return {
        id: cause,
        effect: same[0].effect,
        count: same.length,
        type,
        message,
        frames,
        thrownAs,
        service: item.service,
        line: isSpan(item) ? item.spanId : recordKey(item),
      };
    });
}

/** For a story with no span of its request: it was not sampled, or its process died first. */
function nameIn(id: string, records: ReceivedRecord[]): string | undefined {
  const [unit] = records.flatMap((one) => unitOf(one) ?? []).sort((a, b) => a.start - b.start);
  const open = records.flatMap(openWorkIn).find(({ storyId }) => storyId === id);
  return unit?.name ?? open?.name;
}

export function storyOf({ id, items, omitted }: StoryItems & { id: string }): Story {
  const records = items
    .filter((item): item is ReceivedRecord => !isSpan(item))
    .sort((a, b) => a.time - b.time);
  const spans = depthFirst(items.filter(isSpan));
  const byIdentity = new Map(spans.map((span) => [spanIdentity(span), span]));
  const loose: Story['records'] = [];
  for (const record of records) {
    (byIdentity.get(spanIdentity(record))?.records ?? loose).push(
      withoutResource<ReceivedRecord>(record),
    );
  }

  // A death may be reported much later, by the next process.
  const timed = items.filter((item) => isSpan(item) || item.eventName !== 'process.died');
  const periods = (timed.length > 0 ? timed : items).map(periodOf);
  const start = periods.reduce((first, { start }) => Math.min(first, start), Infinity);
  const failures = storyFailures(items);
  const [first] = spans;
  return {
    id,
    name:
      first && startsUnit(first) ? first.name : (nameIn(id, records) ?? first?.name ?? 'Records'),
    start,
    durationMs: toMicroseconds(periods.reduce((last, { end }) => Math.max(last, end), 0) - start),
    failed: failures[0]?.effect === 'failed',
    failures,
    services: [...new Set([...spans, ...records].map(({ service }) => service))],
    traceIds: [...new Set(items.flatMap(({ traceId }) => traceId ?? []))],
    spans,
    records: loose,
    findings: findingsOf(spans),
    omitted,
  };
}
