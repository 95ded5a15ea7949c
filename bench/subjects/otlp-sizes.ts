/** Says where the bytes of an OTLP request go. */
import protobuf from 'protobufjs';

/** The contents of each field with this number. */
function* fieldsOf(bytes: Uint8Array, number: number): Generator<Uint8Array> {
  const reader = protobuf.Reader.create(bytes);
  while (reader.pos < reader.len) {
    const tag = reader.uint32();
    if (tag >>> 3 === number) {
      yield reader.bytes();
    } else {
      reader.skipType(tag & 7);
    }
  }
}

const nameOf = (message: Uint8Array = Buffer.alloc(0)) =>
  Buffer.from([...fieldsOf(message, 1)][0] ?? []).toString();

/** Adds up the items of each instrumentation scope, and apart from that the attributes of each key. */
export function addSizes(sizes: Record<string, number>, path: string, body: Buffer): void {
  const [signal, attributes] = path === '/v1/logs' ? ['records', 6] : ['spans', 9];
  const add = (name: string, { length }: Uint8Array) => {
    // With its tag and its length.
    sizes[name] = (sizes[name] ?? 0) + length + (length < 128 ? 2 : 3);
  };
  for (const scoped of [...fieldsOf(body, 1)].flatMap((one) => [...fieldsOf(one, 2)])) {
    const scope = nameOf([...fieldsOf(scoped, 1)][0]);
    for (const item of fieldsOf(scoped, 2)) {
      add(`${signal} of ${scope}`, item);
      for (const attribute of fieldsOf(item, attributes)) {
        add(`the attribute ${nameOf(attribute)}`, attribute);
      }
    }
  }
}
