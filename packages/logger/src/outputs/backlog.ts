import { type Descriptor, NEWLINE } from './descriptor.js';

/** Lines wait in blocks of this size, so that short ones cost no more than their bytes. */
const BLOCK_BYTES = 65_536;

interface Block {
  buffer: Buffer;
  start: number;
  end: number;
}

export function linesIn(bytes: Buffer): number {
  let count = 0;
  for (let index = bytes.indexOf(NEWLINE); index >= 0; index = bytes.indexOf(NEWLINE, index + 1)) {
    count++;
  }
  return count;
}

/** Writes whole lines, in pieces that the descriptor takes at once. Returns how far it got. */
export function writeLines(descriptor: Descriptor, bytes: Buffer): number {
  let position = 0;
  try {
    while (position < bytes.length) {
      const limit = position + descriptor.atomicBytes;
      const lastBreak =
        limit >= bytes.length ? bytes.length - 1 : bytes.lastIndexOf(NEWLINE, limit - 1);
      const end =
        lastBreak >= position ? lastBreak + 1 : bytes.indexOf(NEWLINE, limit) + 1 || bytes.length;
      position += descriptor.write(
        end - position === bytes.length ? bytes : bytes.subarray(position, end),
      );
    }
  } catch (error) {
    // After some progress the caller must learn how much. The next write meets the error again.
    if (position === 0 && (error as NodeJS.ErrnoException).code !== 'EAGAIN') {
      throw error;
    }
  }
  return position;
}

/** The lines that a reader has not taken yet. */
export class Backlog {
  bytes = 0;
  /** The reader has the start of the first line. */
  isMidLine = false;
  #blocks: Block[] = [];

  /** Copies `lines` from `start` on. */
  add(lines: Buffer, start = 0): void {
    const length = lines.length - start;
    let block = this.#blocks.at(-1);
    if (!block || block.end + length > block.buffer.length) {
      block = {
        buffer: Buffer.allocUnsafeSlow(length > BLOCK_BYTES / 4 ? length : BLOCK_BYTES),
        start: 0,
        end: 0,
      };
      this.#blocks.push(block);
    }
    block.end += lines.copy(block.buffer, block.end, start);
    this.bytes += length;
    this.isMidLine ||= start > 0 && lines[start - 1] !== NEWLINE;
  }

  /** Returns whether the reader took anything. */
  writeTo(descriptor: Descriptor): boolean {
    const before = this.bytes;
    for (let block = this.#blocks[0]; block; block = this.#blocks[0]) {
      const lines = block.buffer.subarray(block.start, block.end);
      const written = writeLines(descriptor, lines);
      this.#advance(block, written);
      if (written < lines.length) {
        break;
      }
    }
    return this.bytes < before;
  }

  /** Takes what is missing of a line that is half written. */
  takeRestOfLine(): Buffer | undefined {
    const block = this.#blocks[0];
    if (!block || !this.isMidLine) {
      return undefined;
    }
    const lines = block.buffer.subarray(block.start, block.end);
    const rest = lines.subarray(0, lines.indexOf(NEWLINE) + 1 || lines.length);
    this.#advance(block, rest.length);
    return rest;
  }

  takeAll(): Buffer[] {
    const all = this.#blocks.map(({ buffer, start, end }) => buffer.subarray(start, end));
    this.#blocks = [];
    this.bytes = 0;
    this.isMidLine = false;
    return all;
  }

  #advance(block: Block, count: number): void {
    if (count > 0) {
      block.start += count;
      this.bytes -= count;
      this.isMidLine = block.buffer[block.start - 1] !== NEWLINE;
    }
    if (block.start === block.end) {
      this.#blocks.shift();
    }
  }
}
