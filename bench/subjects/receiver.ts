/** Counts the records and spans in OTLP protobuf requests. */
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import protobuf from 'protobufjs';
import { obey } from './control.js';

/** Counts the messages at a path of field numbers, without decoding them. */
function countAt(bytes: Uint8Array, [field, ...rest]: number[]): number {
  const reader = protobuf.Reader.create(bytes);
  let count = 0;
  while (reader.pos < reader.len) {
    const tag = reader.uint32();
    if (tag >>> 3 === field && rest.length > 0) {
      count += countAt(reader.bytes(), rest);
    } else {
      count += Number(tag >>> 3 === field);
      reader.skipType(tag & 7);
    }
  }
  return count;
}

let items = 0;
const server = createServer(async (request, response) => {
  const body = Buffer.concat(await request.toArray().catch(() => []));
  items += countAt(body, [1, 2, 2]);
  response.end();
});
server.listen(0, '127.0.0.1', () =>
  obey({ port: () => (server.address() as AddressInfo).port, items: () => items }),
);
