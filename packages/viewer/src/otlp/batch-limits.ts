/**
 * Counts what a request holds before any of it is built. An empty record is two bytes on the wire
 * and hundreds in memory, so a bound on bytes alone does not bound the heap.
 */
import protobuf from 'protobufjs';
import { HttpError } from '../http-error.js';
import { requestType } from './schema.js';

const MAX_BATCH_ITEMS = 20_000;
/** Objects of any kind. An attribute is two: the pair, and its value. */
const MAX_BATCH_OBJECTS = 1_000_000;
const LENGTH_DELIMITED = 2;
/** From the root to a record or span: an object and a list each for the request, resource and scope. */
const JSON_ITEM_DEPTH = 7;

function check(items: number, objects: number): void {
  if (items > MAX_BATCH_ITEMS || objects > MAX_BATCH_OBJECTS) {
    throw new HttpError(
      413,
      `A batch may have at most ${MAX_BATCH_ITEMS} records or spans, and ${MAX_BATCH_OBJECTS} ` +
        'attributes and values. Send smaller batches.',
    );
  }
}

function countProtobuf(signal: 'logs' | 'traces', body: Buffer): void {
  const reader = protobuf.Reader.create(body);
  const open = [{ type: requestType(signal), end: body.length }];
  let [items, objects] = [0, 0];
  for (let inside = open.at(-1); inside; inside = open.at(-1)) {
    if (reader.pos >= inside.end) {
      open.pop();
      continue;
    }
    const tag = reader.uint32();
    const field = inside.type.fieldsById[tag >>> 3];
    // The decoder reads a known field by its declared type, and must see what is counted here.
    const wireType = (protobuf.types.basic as Record<string, number>)[field?.type ?? ''];
    if (field && (tag & 7) !== (wireType ?? LENGTH_DELIMITED)) {
      throw new Error(`${field.name} has the wrong wire type`);
    }
    const type = field?.resolvedType;
    if (type instanceof protobuf.Type) {
      const length = reader.uint32();
      open.push({ type, end: reader.pos + length });
      check(type.name === 'Record' || type.name === 'Span' ? ++items : items, ++objects);
    } else {
      reader.skipType(tag & 7);
    }
  }
}

function countJson(body: Buffer): void {
  let [items, objects, depth] = [0, 0, 0];
  // A resource's attribute values are as deep as items are, but in an object and not in a list.
  let isInList = false;
  let isInString = false;
  for (let at = 0; at < body.length; at++) {
    const character = String.fromCharCode(body[at] as number);
    if (isInString) {
      isInString = character !== '"';
      at += character === '\\' ? 1 : 0;
    } else if (character === '"') {
      isInString = true;
    } else if (character === '{' || character === '[') {
      depth++;
      isInList = depth === JSON_ITEM_DEPTH - 1 ? character === '[' : isInList;
      check(depth === JSON_ITEM_DEPTH && isInList ? ++items : items, ++objects);
    } else if (character === '}' || character === ']') {
      depth--;
    } else if (character === 'n' && depth >= 2) {
      // The decoder makes an empty object of a null.
      check(depth === JSON_ITEM_DEPTH - 1 && isInList ? ++items : items, ++objects);
    }
  }
}

/** @throws HttpError with 413, as soon as a bound is passed. */
export function checkBatchLimits(signal: 'logs' | 'traces', body: Buffer, isJson: boolean): void {
  if (isJson) {
    countJson(body);
  } else {
    countProtobuf(signal, body);
  }
}
