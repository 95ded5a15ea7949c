import {
  FRAME_HEADER_BYTES,
  frameEnd,
  frameOffsets,
  SCHEMA_URL_FIELD,
  scopeEnd,
} from '../frames.js';
import { protoValue } from './proto-reader.js';
import { ProtoWriter, varintSize } from './proto-writer.js';

/** The frames of one instrumentation scope. */
interface Group {
  /** As the frames have it, which is `scope` followed by `schemaUrl`. */
  key: Buffer;
  scope: Buffer;
  schemaUrl: Buffer | undefined;
  offsets: number[];
  size: number;
}

const framed = (size: number) => 1 + varintSize(size) + size;

/**
 * An export request. Those of logs and of traces have the same shape and field numbers.
 *
 * @param writer Its buffer is used again, and holds the result.
 */
export function encodeRequest(
  resource: Uint8Array,
  frames: Buffer,
  writer = new ProtoWriter(),
): Buffer {
  const groups = groupsOf(frames);
  const size = groups.reduce((sum, group) => sum + framed(group.size), framed(resource.length));
  // The frames are put after the request, since `copyWithin` needs no view allocated for each item.
  const source = framed(size) + 64;
  writer.length = 0;
  writer.reserve(source + frames.length);
  writer.buffer.set(frames, source);

  writer.header(1, size);
  writer.header(1, resource.length);
  writer.raw(resource);
  for (const group of groups) {
    writer.header(2, group.size);
    writer.header(1, group.scope.length);
    writer.raw(group.scope);
    for (const at of group.offsets) {
      const start = scopeEnd(frames, at);
      const end = frameEnd(frames, at);
      writer.header(2, end - start);
      writer.buffer.copyWithin(writer.length, source + start, source + end);
      writer.length += end - start;
    }
    if (group.schemaUrl) {
      writer.header(3, group.schemaUrl.length);
      writer.raw(group.schemaUrl);
    }
  }
  return writer.buffer.subarray(0, writer.length);
}

/** Only the latest few are searched. A scope may stand in a request more than once. */
const MAX_SEARCHED_GROUPS = 16;

function groupsOf(frames: Buffer): Group[] {
  const groups: Group[] = [];
  for (const at of frameOffsets(frames)) {
    const start = at + FRAME_HEADER_BYTES;
    const end = scopeEnd(frames, at);
    let group: Group | undefined;
    const first = Math.max(0, groups.length - MAX_SEARCHED_GROUPS);
    for (let index = first; !group && index < groups.length; index++) {
      group = isAt(frames, start, end, (groups[index] as Group).key) ? groups[index] : undefined;
    }
    if (!group) {
      group = newGroup(frames.subarray(start, end));
      groups.push(group);
    }
    group.offsets.push(at);
    group.size += framed(frameEnd(frames, at) - end);
  }
  return groups;
}

function newGroup(key: Buffer): Group {
  const schemaUrl = protoValue(key, SCHEMA_URL_FIELD) as Buffer | undefined;
  const urlSize = schemaUrl ? framed(schemaUrl.length) : 0;
  const scope = key.subarray(0, key.length - urlSize);
  return { key, scope, schemaUrl, offsets: [], size: framed(scope.length) + urlSize };
}

function isAt(frames: Buffer, start: number, end: number, scope: Buffer): boolean {
  let same = 0;
  while (same < scope.length && frames[start + same] === scope[same]) {
    same++;
  }
  return same === scope.length && same === end - start;
}
