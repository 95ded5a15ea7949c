/** Counts the records and spans that it gets, as an OTLP collector, a Datadog agent or Sentry. */
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { gunzipSync } from 'node:zlib';
import protobuf from 'protobufjs';
import { obey, options } from './control.js';
import { addSizes } from './otlp-sizes.js';
import { loadPeer } from './peers.js';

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

function countIn(path: string, body: Buffer): number {
  if (/^\/v1\/(?:logs|traces)$/.test(path)) {
    return countAt(body, [1, 2, 2]);
  }
  if (path === '/v0.4/traces') {
    return loadPeer('@msgpack/msgpack').decode(body).flat().length;
  }
  const batches = path.includes('/envelope')
    ? String(body).matchAll(/^\{"type":"(?:span|log)","item_count":(\d+)/gm)
    : [];
  return Array.from(batches).reduce((sum, [, count]) => sum + Number(count), 0);
}

let items = 0;
let bytes = 0;
const sizes: Record<string, number> = {};
const server = createServer(async (request, response) => {
  const body = Buffer.concat(await request.toArray().catch(() => []));
  bytes += body.length;
  items += countIn(
    String(request.url),
    request.headers['content-encoding'] === 'gzip' ? gunzipSync(body) : body,
  );
  if (options.addsSizes) {
    addSizes(sizes, String(request.url), body);
  }
  // The agent's answer holds sampling rates. With none, dd-trace keeps every trace.
  response.end(request.url === '/v0.4/traces' ? '{"rate_by_service":{}}' : '');
});
server.listen(0, '127.0.0.1', () =>
  obey({
    port: () => (server.address() as AddressInfo).port,
    items: () => items,
    bytes: () => bytes,
    sizes: () => sizes,
  }),
);
