/**
 * One record or span, as it is kept in shared memory, in the queue and in the spool:
 *
 *     u32 size of the frame | u8 signal | u8 priority | u16 size of the scope | scope | item
 *
 * Numbers are little-endian. Scope and item are protobuf. The spool's format includes this one.
 * The scope may end in a schema URL, in a field of our own that a request moves to its place.
 * Frames are read in place, by their offsets: an object for each would cost more than sending it.
 */
export const FRAME_HEADER_BYTES = 8;

export const SCHEMA_URL_FIELD = 15;

export const SIGNALS = ['logs', 'traces'] as const;
export type Signal = (typeof SIGNALS)[number];

export function writeFrameHeader(
  frame: Buffer,
  size: number,
  signal: Signal,
  priority: number,
  scopeSize: number,
): void {
  frame.writeUInt32LE(size, 0);
  frame[4] = signal === 'logs' ? 0 : 1;
  frame[5] = priority;
  frame.writeUInt16LE(scopeSize, 6);
}

/** Where each frame starts. @throws If they do not add up to `frames`. */
export function frameOffsets(frames: Buffer): number[] {
  const offsets: number[] = [];
  for (let at = 0; at < frames.length; at = frameEnd(frames, at)) {
    if (scopeEnd(frames, at) > frameEnd(frames, at) || frameEnd(frames, at) > frames.length) {
      throw new Error('malformed frame');
    }
    offsets.push(at);
  }
  return offsets;
}

/** Without the checks of `readUInt16LE`: `frameOffsets` refuses a frame that is out of bounds. */
const uint16At = (bytes: Buffer, at: number) =>
  (bytes[at] as number) | ((bytes[at + 1] as number) << 8);

export const frameEnd = (frames: Buffer, at: number): number =>
  at + uint16At(frames, at) + uint16At(frames, at + 2) * 0x10000;

export const signalAt = (frames: Buffer, at: number): Signal =>
  frames[at + 4] === 0 ? 'logs' : 'traces';

/** Above every severity. */
export const AUDIT_PRIORITY = 255;

/** An OTLP severity number, or `AUDIT_PRIORITY`. When the queue is full, the lowest go first. */
export const priorityAt = (frames: Buffer, at: number): number => frames[at + 5] as number;

/** Where the scope ends, and the item starts. */
export const scopeEnd = (frames: Buffer, at: number): number =>
  at + FRAME_HEADER_BYTES + uint16At(frames, at + 6);
