import { withinHeapShare } from '@org/telemetry-logger';
import { detach } from '@org/telemetry-redact';
import type { HeaderSource } from '../headers.js';
import type { Settings } from '../settings.js';
import { type BodyFormat, formatOf } from './format.js';
import { MultipartScanner } from './multipart.js';

/** Pieces after which they are joined, so that a body sent byte by byte costs no more to keep. */
const MAX_PIECES = 32;

const DEFAULT_BUDGET_BYTES = 33_554_432;

const NO_PIECES: readonly Buffer[] = [];

/** The bytes that all open exchanges keep now. */
let keptBytes = 0;

/** Counts the bytes of one body as they pass, and copies the first of them. It never reads a stream. */
export class BodyTap {
  size = 0;
  isEnded = false;
  /** The app answered without reading it. */
  isUnread = false;
  /** The size that the headers give is not that of a body, as for HEAD. */
  isBodiless = false;
  /** Bytes passed that were not kept. */
  isCut = false;
  limit = 0;
  multipart: MultipartScanner | undefined;
  /** Sees every byte, whatever is kept. It must copy what it holds on to. */
  onBytes: ((bytes: Buffer) => void) | undefined;

  readonly #settings: Settings;
  #format: BodyFormat | undefined;
  #pieces = NO_PIECES;
  /** All that is kept, if it came as one string. */
  #text: string | undefined;
  #kept = 0;

  constructor(
    settings: Settings,
    public headers: HeaderSource,
  ) {
    this.#settings = settings;
  }

  keepUpTo(limit: number): void {
    this.limit = Math.max(this.limit, limit);
  }

  /** Takes whatever a stream's `write` or `push` was given. */
  observe(chunk: unknown, encoding?: unknown): void {
    if (this.isBodiless) {
      return;
    }
    const textEncoding =
      typeof encoding === 'string' && Buffer.isEncoding(encoding) ? encoding : 'utf8';
    const length =
      typeof chunk === 'string'
        ? Buffer.byteLength(chunk, textEncoding)
        : ArrayBuffer.isView(chunk)
          ? chunk.byteLength
          : 0;
    this.size += length;
    if (this.onBytes && length > 0) {
      this.onBytes(bytesOf(chunk, textEncoding, length));
    }
    if (length === 0 || this.limit === 0 || this.isCut || !this.format().isLogged) {
      return;
    }
    const { boundary, encodings } = this.format();
    if (boundary && encodings.length === 0) {
      // Files are passed over and not kept, so that the fields behind a large one are still seen.
      this.multipart ??= new MultipartScanner(boundary, (wanted) => this.#reserve(wanted));
      this.multipart.scan(bytesOf(chunk, textEncoding, length));
      return;
    }
    const granted = this.#reserve(length);
    this.isCut = granted < length;
    // Text that is sent whole need not become bytes.
    const isWhole = granted === this.size;
    if (isWhole && typeof chunk === 'string' && textEncoding === 'utf8') {
      this.#text = detach(chunk);
    } else if (granted > 0) {
      this.#pieces = this.#text === undefined ? this.#pieces : [Buffer.from(this.#text)];
      this.#text = undefined;
      // From Node's shared pool only once: each slice of it can keep 8 KiB alive.
      const piece = this.#pieces.length === 0 ? Buffer.allocUnsafe(granted) : Buffer.alloc(granted);
      piece.fill(0, bytesOf(chunk, textEncoding, granted).copy(piece));
      this.#pieces = [...(this.#pieces.length < MAX_PIECES ? this.#pieces : [this.bytes()]), piece];
    }
  }

  format(): BodyFormat {
    this.#format ??= formatOf(this.headers, this.#settings);
    return this.#format;
  }

  /** All of the body, if it was given as one string. */
  get text(): string | undefined {
    return this.isCut ? undefined : this.#text;
  }

  bytes(): Buffer {
    if (this.#text !== undefined) {
      return Buffer.from(this.#text);
    }
    return this.#pieces.length === 1 ? (this.#pieces[0] as Buffer) : Buffer.concat(this.#pieces);
  }

  /** The size on the wire. For a body that was not seen to its end, what its headers promised. */
  fullSize(): number {
    if (this.isBodiless || (this.isEnded && !this.isUnread)) {
      return this.size;
    }
    return Math.max(this.size, Number(this.headers.get('content-length')) || 0);
  }

  release(): void {
    keptBytes -= this.#kept;
    this.#kept = 0;
    this.#pieces = NO_PIECES;
    this.#text = undefined;
    this.multipart = undefined;
    this.onBytes = undefined;
    this.limit = 0;
  }

  /** How many of `wanted` more bytes may be kept. */
  #reserve(wanted: number): number {
    const budget = this.#settings.options.bodyBudget ?? withinHeapShare(DEFAULT_BUDGET_BYTES);
    const granted = Math.max(0, Math.min(wanted, this.limit - this.#kept, budget - keptBytes));
    this.#kept += granted;
    keptBytes += granted;
    return granted;
  }
}

/** At least the first `wanted` bytes of `chunk`, without encoding the rest of a long string. */
function bytesOf(chunk: unknown, encoding: BufferEncoding, wanted: number): Buffer {
  if (typeof chunk === 'string') {
    // Hex takes two characters a byte, and base64 with line breaks less than that.
    return Buffer.from(chunk.slice(0, wanted * 2 + 4), encoding);
  }
  const view = chunk as ArrayBufferView;
  return Buffer.from(view.buffer, view.byteOffset, view.byteLength);
}
