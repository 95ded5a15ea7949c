/**
 * One record or span, as it is kept in shared memory, in the queue and in the spool:
 *
 *     u32 size of the frame | u8 signal | u8 priority | u16 size of the scope | scope | item
 *
 * Numbers are little-endian. Scope and item are protobuf. The spool's format includes this one.
 */
export const FRAME_HEADER_BYTES = 8;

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

export function framesIn(bytes: Buffer): Buffer[] {
  const frames: Buffer[] = [];
  for (let start = 0; start < bytes.length; ) {
    const size = bytes.readUInt32LE(start);
    if (size < FRAME_HEADER_BYTES || start + size > bytes.length) {
      throw new Error('malformed frame');
    }
    frames.push(bytes.subarray(start, start + size));
    start += size;
  }
  return frames;
}

export const signalOf = (frame: Buffer): Signal => (frame[4] === 0 ? 'logs' : 'traces');

/** An OTLP severity number. When the queue is full, the lowest go first. */
export const priorityOf = (frame: Buffer): number => frame[5] as number;

const scopeEnd = (frame: Buffer) => FRAME_HEADER_BYTES + frame.readUInt16LE(6);

export const scopeOf = (frame: Buffer): Buffer =>
  frame.subarray(FRAME_HEADER_BYTES, scopeEnd(frame));

export const itemOf = (frame: Buffer): Buffer => frame.subarray(scopeEnd(frame));
