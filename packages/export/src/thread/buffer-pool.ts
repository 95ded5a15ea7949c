import { copyBytes } from '../copy-bytes.js';

/** Smaller buffers cost little to make. */
const MIN_POOLED_BYTES = 65_536;
const MAX_SPARE_BUFFERS = 8;
const MAX_SPARE_BYTES = 1_048_576;

/** Large buffers that are used again. Each new one brings the next full collection closer. */
export class BufferPool {
  readonly #spare: ArrayBufferLike[] = [];

  /** A copy of the pieces, in memory that nothing else shares, and at most a quarter larger. */
  join(pieces: Buffer[]): Buffer {
    const size = sizeOf(pieces);
    const index = this.#spare.findIndex(
      ({ byteLength }) => byteLength >= size && byteLength <= size * 1.25,
    );
    const [spare] = index < 0 ? [] : this.#spare.splice(index, 1);
    return fill(
      Buffer.from(spare ?? Buffer.allocUnsafeSlow(roundedUp(size)).buffer, 0, size),
      pieces,
    );
  }

  /** Takes back what `join` or `joinExactly` gave, which must not be read again. */
  release({ buffer }: Buffer): void {
    if (buffer.byteLength >= MIN_POOLED_BYTES && buffer.byteLength <= MAX_SPARE_BYTES) {
      this.#spare.push(buffer);
      this.#spare.splice(0, this.#spare.length - MAX_SPARE_BUFFERS);
    }
  }
}

/** A copy of the pieces, in memory of their size that nothing else shares. */
export function joinExactly(pieces: Buffer[]): Buffer {
  return fill(Buffer.allocUnsafeSlow(sizeOf(pieces)), pieces);
}

/** By at most an eighth, so that it can serve other sizes later. */
function roundedUp(size: number): number {
  const step = size < MIN_POOLED_BYTES ? 1 : 2 ** (28 - Math.clz32(size));
  return Math.ceil(size / step) * step;
}

const sizeOf = (pieces: Buffer[]) => pieces.reduce((sum, piece) => sum + piece.length, 0);

function fill(bytes: Buffer, pieces: Buffer[]): Buffer {
  pieces.reduce((offset, piece) => offset + copyBytes(piece, piece.length, bytes, offset), 0);
  return bytes;
}
