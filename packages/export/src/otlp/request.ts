import { itemOf, scopeOf } from '../frames.js';
import { ProtoWriter, varintSize } from './proto-writer.js';

const framed = (size: number) => 1 + varintSize(size) + size;

/** An export request. Those of logs and of traces have the same shape and field numbers. */
export function encodeRequest(resource: Uint8Array, frames: Buffer[]): Buffer {
  const groups = new Map<string, { scope: Buffer; items: Buffer[]; size: number }>();
  for (const frame of frames) {
    const scope = scopeOf(frame);
    const key = scope.toString('latin1');
    const group = groups.get(key) ?? { scope, items: [], size: framed(scope.length) };
    const item = itemOf(frame);
    groups.set(key, group);
    group.items.push(item);
    group.size += framed(item.length);
  }

  const size = [...groups.values()].reduce(
    (sum, group) => sum + framed(group.size),
    framed(resource.length),
  );
  const writer = new ProtoWriter(framed(size) + 64);
  const nest = (field: number, bytes: Uint8Array) => {
    writer.header(field, bytes.length);
    writer.raw(bytes);
  };
  writer.header(1, size);
  nest(1, resource);
  for (const group of groups.values()) {
    writer.header(2, group.size);
    nest(1, group.scope);
    for (const item of group.items) {
      nest(2, item);
    }
  }
  return writer.buffer.subarray(0, writer.length);
}
