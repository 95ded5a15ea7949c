/**
 * Makes a record or a span fit a size in bytes. Its largest values are cut, all to the same size,
 * so that the small ones stay whole. Each cut is marked, and what must go whole is counted.
 */
import { CUT_MARK, type SafeFields, type SafeValue } from '@org/telemetry-redact';
import type { ExportedRecord, SafeSpan } from '../items.js';
import { attributesOf } from './encode.js';

/** A value is not cut below this. An item that is still too large loses attributes instead. */
const MIN_VALUE_BYTES = 64;
/** Roughly what protobuf adds to a value or a key, and what a number takes. */
const FRAMING_BYTES = 4;
const NUMBER_BYTES = 8;
const MARK_BYTES = Buffer.byteLength(CUT_MARK) + 2 * FRAMING_BYTES;

type Transform = <Value extends SafeValue | undefined>(value: Value) => Value;

/** Encodes an item, and returns by how many bytes it is too large. */
type Write<Item> = (item: Item) => number;

/** The last item that these two write is the one that fits. `excess` is that of the uncut item. */
export function fitRecord(
  record: ExportedRecord,
  excess: number,
  write: Write<ExportedRecord>,
): void {
  const fields = attributesOf(record);
  fit(excess, write, (transform, share) => {
    const kept = firstFields(fields, share, transform);
    const body = transform(record.body ?? record.message);
    return {
      ...record,
      body,
      template: transform(record.template),
      eventName: transform(record.eventName),
      error: undefined,
      fields: kept.attributes,
      droppedAttributes: kept.dropped,
    };
  });
}

export function fitSpan(span: SafeSpan, excess: number, write: Write<SafeSpan>): void {
  fit(excess, write, (transform, share) => {
    const inner = <Part extends SafeSpan['events' | 'links'][number]>(part: Part): Part => {
      const { attributes, dropped } = firstFields(part.attributes, share, transform);
      return { ...part, attributes, droppedAttributes: (part.droppedAttributes ?? 0) + dropped };
    };
    const own = firstFields(span.attributes, share, transform);
    // The latest events say how the span ended.
    const events = span.events.slice(span.events.length - countOf(span.events, share));
    const links = span.links.slice(0, countOf(span.links, share));
    return {
      ...span,
      name: transform(span.name),
      status: { ...span.status, message: transform(span.status.message) },
      attributes: own.attributes,
      events: events.map((event) => ({ ...inner(event), name: transform(event.name) })),
      links: links.map(inner),
      dropped: {
        attributes: span.dropped.attributes + own.dropped,
        events: span.dropped.events + span.events.length - events.length,
        links: span.dropped.links + span.links.length - links.length,
      },
    };
  });
}

/** @param copy The item with each value transformed, and this share of its attributes and lists. */
function fit<Item>(
  firstExcess: number,
  write: Write<Item>,
  copy: (transform: Transform, share: number) => Item,
): void {
  const sizes: number[] = [];
  copy((value) => {
    sizes.push(value === undefined ? 0 : sizeOf(value));
    return value;
  }, 1);
  let room = sum(sizes);
  let cap = Infinity;
  let share = 1;
  const transform: Transform = (value) => (value === undefined ? value : cut(value, cap)) as never;
  // Sizes are estimates, so each try is encoded and measured. Each round cuts more than the last.
  for (let excess = firstExcess, round = 0; excess > 0 && share > 0; round++) {
    if (cap > MIN_VALUE_BYTES) {
      room -= excess * 2 ** Math.max(0, round - 1);
      cap = capFor(sizes, room);
    } else {
      share = share > 0.001 ? share * 0.8 : 0;
    }
    excess = write(copy(transform, share));
  }
}

const sum = (sizes: number[]) => sizes.reduce((all, size) => all + size, 0);
const countOf = (list: unknown[], share: number) => Math.ceil(list.length * share);

function firstFields(fields: SafeFields, share: number, transform: Transform) {
  const all = Object.entries(fields);
  const kept = all.slice(0, countOf(all, share)).map(([key, value]) => [key, transform(value)]);
  return { attributes: Object.fromEntries(kept) as SafeFields, dropped: all.length - kept.length };
}

function sizeOf(value: SafeValue): number {
  if (typeof value !== 'object' || value === null) {
    return FRAMING_BYTES + (typeof value === 'string' ? Buffer.byteLength(value) : NUMBER_BYTES);
  }
  const keys = Array.isArray(value) ? [] : Object.keys(value);
  return FRAMING_BYTES + sum([...keys, ...Object.values(value)].map(sizeOf));
}

/** The size to which the largest must be cut for all to fit into `room`. */
function capFor(sizes: number[], room: number): number {
  let rest = room;
  for (const [index, size] of sizes.toSorted((a, b) => a - b).entries()) {
    const cap = Math.floor(rest / (sizes.length - index));
    if (size > cap) {
      return Math.max(cap, MIN_VALUE_BYTES);
    }
    rest -= size;
  }
  return Infinity;
}

function cut(value: SafeValue, maxBytes: number): SafeValue {
  if (value === null || sizeOf(value) <= maxBytes) {
    return value;
  }
  if (typeof value !== 'object') {
    const text = String(value);
    // This stops before a character that does not fit whole.
    const { read } = new TextEncoder().encodeInto(text, new Uint8Array(maxBytes - MARK_BYTES));
    return text.slice(0, read) + CUT_MARK;
  }
  const isList = Array.isArray(value);
  const entries = Object.entries(value);
  const keySize = (key: string) => (isList ? 0 : sizeOf(key));
  let room = maxBytes - 2 * MARK_BYTES;
  const cap = capFor(
    entries.map(([, item]) => sizeOf(item)),
    room - sum(entries.map(([key]) => keySize(key))),
  );
  const kept: [string, SafeValue][] = [];
  for (const [key, item] of entries) {
    const short = cut(item, cap);
    room -= keySize(key) + sizeOf(short);
    if (room < 0) {
      kept.push([CUT_MARK, isList ? CUT_MARK : entries.length - kept.length]);
      break;
    }
    kept.push([key, short]);
  }
  return isList ? kept.map(([, item]) => item) : Object.fromEntries(kept);
}
