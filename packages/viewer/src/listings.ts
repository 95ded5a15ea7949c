/** The two lists of the page, and their filters. */
import {
  type Attributes,
  LEVELS,
  type Level,
  type Listing,
  type RecordRow,
  type UnitRow,
  type Value,
} from './model.js';
import { type Entry, isRecord, isSpan, type Store, spanIdentity } from './store.js';
import { withoutResource } from './story.js';

const DEFAULT_ROWS = 200;
const MAX_ROWS = 5_000;
const CLOSING_EVENTS = ['http.server.request', 'job'];

type Test = (entry: Entry) => boolean;

/** Tests of an item's contents. A request passes one if its span or any of its records does. */
function contentTests(query: URLSearchParams): Test[] {
  const text = query.get('text')?.trim().toLowerCase();
  const level = LEVELS.indexOf(query.get('level') as Level);
  const [, key, value] = /^([^=]+?)\s*(?:=\s*(.*))?$/s.exec(query.get('field')?.trim() ?? '') ?? [];
  const hasField = ({ item }: Entry) => {
    const found = fieldAt(item.attributes, key ?? '');
    return (
      found !== undefined &&
      (value === undefined || [found].flat().some((one) => String(one) === value))
    );
  };
  return [
    ...(text ? [(entry: Entry) => entry.text.includes(text)] : []),
    ...(level > 0
      ? [(entry: Entry) => isRecord(entry) && LEVELS.indexOf(entry.item.level) >= level]
      : []),
    ...(key ? [hasField] : []),
  ];
}

/** By its own name, which may have dots in it, or by a dotted path into nested values. */
function fieldAt(attributes: Attributes, key: string): Value | undefined {
  const step = (value: Value | undefined, name: string) =>
    typeof value === 'object' && value !== null && Object.hasOwn(value, name)
      ? (value as Attributes)[name]
      : undefined;
  return step(attributes, key) ?? key.split('.').reduce(step, attributes);
}

function list<Row>(
  store: Store,
  query: URLSearchParams,
  rowOf: (entry: Entry) => Row | undefined,
): Listing<Row> {
  const limit = Math.min(Number(query.get('limit')) || DEFAULT_ROWS, MAX_ROWS);
  const service = query.get('service');
  const id = query.get('correlation')?.trim();
  const rows: Row[] = [];
  for (const entry of store.newestFirst()) {
    const { item } = entry;
    const isChosen =
      (!service || item.service === service) &&
      (!id || item.correlationId?.startsWith(id) || item.traceId === id);
    const row = isChosen ? rowOf(entry) : undefined;
    if (row && rows.length >= limit) {
      return { rows, hasMore: limit < MAX_ROWS };
    }
    if (row) {
      rows.push(row);
    }
  }
  return { rows, hasMore: false };
}

export function listRecords(store: Store, query: URLSearchParams): Listing<RecordRow> {
  const tests = contentTests(query);
  const [withTraced, onlyFailed] = [query.has('traced'), query.has('failed')];
  const listing = list(store, query, (entry) => {
    const isWanted =
      isRecord(entry) &&
      (withTraced || entry.item.traceId === undefined) &&
      (!onlyFailed || entry.item.level === 'error' || entry.item.level === 'fatal') &&
      tests.every((test) => test(entry));
    return isWanted ? { ...withoutResource(entry.item), id: entry.id } : undefined;
  });
  listing.rows.sort((a, b) => b.time - a.time);
  return listing;
}

export function listUnits(store: Store, query: URLSearchParams): Listing<UnitRow> {
  const tests = contentTests(query);
  // One trace can have many units, and very many records.
  const verdicts = new Map<string, boolean>();
  function passes({ item: { traceId, service } }: Entry): boolean {
    const key = `${traceId}/${service}`;
    if (!verdicts.has(key)) {
      const own = [...store.byTrace.get(traceId)].filter(({ item }) => item.service === service);
      verdicts.set(
        key,
        tests.every((test) => own.some(test)),
      );
    }
    return verdicts.get(key) === true;
  }
  const onlyFailed = query.has('failed');
  const listing = list(store, query, (entry) => {
    const row = unitRowOf(store, entry);
    return row && (!onlyFailed || row.failed) && (tests.length === 0 || passes(entry))
      ? row
      : undefined;
  });
  listing.rows.sort((a, b) => b.start - a.start);
  return listing;
}

/** A span that starts a service's part of a trace; or its closing record, if it was not sampled. */
function unitRowOf(store: Store, entry: Entry): UnitRow | undefined {
  const { service, attributes, correlationId, traceId, spanId } = entry.item;
  const isUnit = isSpan(entry)
    ? entry.item.kind === 'server' || entry.item.kind === 'consumer' || !entry.item.parentSpanId
    : isRecord(entry) &&
      CLOSING_EVENTS.includes(entry.item.eventName ?? '') &&
      store.byIdentity.get(spanIdentity(entry.item)).size === 0;
  if (!isUnit || !traceId || !spanId) {
    return undefined;
  }
  const method = attributes['http.request.method'];
  const address = attributes['http.route'] ?? attributes['url.full'] ?? attributes['url.path'];
  const name = method && address ? `${method} ${address}` : attributes['job.name'];
  const status =
    attributes['http.response.status_code'] ??
    attributes['job.outcome'] ??
    attributes['error.type'];
  const durationMs = isSpan(entry) ? entry.item.durationMs : Number(attributes.duration_ms) || 0;
  const failed = isSpan(entry) ? entry.item.failed : attributes['error.type'] !== undefined;
  return {
    storyId: correlationId ?? traceId,
    spanId,
    service,
    name: String(name ?? ('name' in entry.item ? entry.item.name : entry.item.message)),
    status: String(status ?? (failed ? 'error' : 'ok')),
    failed,
    start: 'start' in entry.item ? entry.item.start : entry.item.time - durationMs,
    durationMs,
  };
}
