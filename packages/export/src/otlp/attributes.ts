/** Values and attributes as protobuf. */
import { type FieldFormat, isOwn, type SafeFields, type SafeValue } from '@org/telemetry-redact';
import { ProtoWriter } from './proto-writer.js';

export function writeValue(
  writer: ProtoWriter,
  field: number,
  value: SafeValue,
  maxChars: number,
): void {
  const start = writer.open(field);
  writeContents(writer, value, maxChars);
  writer.close(start);
}

function writeContents(writer: ProtoWriter, value: SafeValue, maxChars: number): void {
  if (typeof value === 'string') {
    writer.string(
      1,
      maxChars !== Infinity && value.length > maxChars ? value.slice(0, maxChars) : value,
    );
  } else if (typeof value === 'number') {
    if (Number.isInteger(value) && Math.abs(value) < 2 ** 63) {
      writer.integer(3, value);
    } else {
      writer.double(4, value);
    }
  } else if (typeof value === 'boolean') {
    writer.integer(2, Number(value));
  } else if (Array.isArray(value)) {
    const list = writer.open(5);
    for (const item of value) {
      writeValue(writer, 1, item, maxChars);
    }
    writer.close(list);
  } else if (value !== null) {
    const list = writer.open(6);
    for (const key in value) {
      if (isOwn(value, key)) {
        writeAttribute(writer, 1, key, value[key] as SafeValue, maxChars);
      }
    }
    writer.close(list);
  }
}

export function writeAttribute(
  writer: ProtoWriter,
  field: number,
  key: string,
  value: SafeValue,
  maxChars = Infinity,
): void {
  const start = writer.length;
  openAttribute(writer, field, key);
  closeAttribute(writer, value, writer.length - start, maxChars);
}

/** Writes everything before the value's contents, with room for two length prefixes. */
function openAttribute(writer: ProtoWriter, field: number, key: string): void {
  writer.open(field);
  writer.string(1, key);
  writer.open(2);
}

function closeAttribute(
  writer: ProtoWriter,
  value: SafeValue,
  openBytes: number,
  maxChars = Infinity,
): void {
  const start = writer.length;
  writeContents(writer, value, maxChars);
  writer.close(start);
  writer.close(start - openBytes + 2);
}

export function attributeFormat(
  field: number,
  isPlainKey: (key: string) => boolean,
): FieldFormat<ProtoWriter> {
  return {
    isPlainKey,
    writeKey: (writer, key) => openAttribute(writer, field, key),
    writeValue: closeAttribute,
  };
}

/** Returns a function that writes the attribute `key`. */
export function attributeWriter(field: number, key: string) {
  const scratch = new ProtoWriter(0);
  openAttribute(scratch, field, key);
  const opening = scratch.cut(0);
  return (writer: ProtoWriter, value: SafeValue): void => {
    writer.raw(opening);
    closeAttribute(writer, value, opening.length);
  };
}

/** Returns how many it has left out: an attribute must have a name. */
export function writeAttributes(
  writer: ProtoWriter,
  field: number,
  attributes: SafeFields,
  maxChars = Infinity,
): number {
  let nameless = 0;
  for (const key in attributes) {
    if (key === '') {
      nameless++;
    } else if (isOwn(attributes, key)) {
      writeAttribute(writer, field, key, attributes[key] as SafeValue, maxChars);
    }
  }
  return nameless;
}
