import { BYTES, FIXED32, FIXED64, VARINT } from './proto-writer.js';

/** A varint as a signed 64-bit integer; any other value as its bytes. */
export type ProtoValue = bigint | Buffer;

/** The fields of one message, in order. Throws if it is malformed. */
export function* protoFields(message: Buffer): Generator<[field: number, value: ProtoValue]> {
  let position = 0;
  function varint(): bigint {
    let value = 0n;
    for (let shift = 0n; ; shift += 7n) {
      const byte = message.readUInt8(position++);
      value |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) {
        return BigInt.asIntN(64, value);
      }
    }
  }
  while (position < message.length) {
    const tag = Number(varint());
    if ((tag & 7) === VARINT) {
      yield [tag >>> 3, varint()];
      continue;
    }
    const size = (tag & 7) === BYTES ? Number(varint()) : { [FIXED64]: 8, [FIXED32]: 4 }[tag & 7];
    if (size === undefined || size < 0 || position + size > message.length) {
      throw new Error('malformed protobuf');
    }
    yield [tag >>> 3, message.subarray(position, position + size)];
    position += size;
  }
}

/** The first value at a path of field numbers. */
export function protoValue(
  message: ProtoValue | undefined,
  ...path: number[]
): ProtoValue | undefined {
  return path.reduce(
    (value, wanted) =>
      Buffer.isBuffer(value)
        ? [...protoFields(value)].find(([field]) => field === wanted)?.[1]
        : undefined,
    message,
  );
}
