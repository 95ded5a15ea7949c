/** The shape of a MongoDB filter or pipeline: its field names and operators, with `?` for each value. */
import { types } from 'node:util';
import { CUT_MARK } from '@org/telemetry-redact';

/** Fields, documents and arrays. It also ends the walk of a filter that contains itself. */
const MAX_SHAPE_PARTS = 256;
const VALUE = '"?"';

/** Not a date, a buffer or one of BSON's own types, whose fields are a value's insides. */
const isDocument = (value: unknown): value is object =>
  Object.prototype.toString.call(value) === '[object Object]' &&
  !('_bsontype' in (value as object) || 'toBSON' in (value as object));

export function shapeOf(filter: unknown): string {
  let partsLeft = MAX_SHAPE_PARTS;

  /** Neighbours of one shape are shown once, so that a list's length does not change the text. */
  function listOf<Item>(items: Iterable<Item>, describe: (item: Item) => string): string {
    const shapes: string[] = [];
    for (const item of items) {
      if (partsLeft <= 0) {
        shapes.push(CUT_MARK);
        break;
      }
      const shape = describe(item);
      if (shape !== shapes.at(-1)) {
        shapes.push(shape);
      }
    }
    return shapes.join(',');
  }

  function describeField([name, value]: [unknown, unknown]): string {
    partsLeft--;
    return `${JSON.stringify(String(name))}:${describeValue(value)}`;
  }

  function describeValue(value: unknown): string {
    if (Array.isArray(value)) {
      partsLeft--;
      return `[${listOf(value, describeValue)}]`;
    }
    if (types.isMap(value) || isDocument(value)) {
      partsLeft--;
      return `{${listOf(types.isMap(value) ? value : Object.entries(value), describeField)}}`;
    }
    return VALUE;
  }

  return describeValue(filter);
}
