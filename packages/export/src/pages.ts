/**
 * Frames pass to the export thread through pages of shared memory. One is within that thread's
 * reach as soon as its log call returns, even if the caller then blocks, exits or is terminated.
 */
import { copyBytes } from './copy-bytes.js';

/** About one request. Each page wakes the export thread, which costs more than the bytes in it. */
const PAGE_BYTES = 786_432;
const HEADER_BYTES = 16;
/** Free pages that a writer keeps for later. */
const MAX_SPARE_PAGES = 2;

// The words of a page's header.
const STATE = 0;
const WRITTEN = 1;
const IS_SEALED = 2;

// A page's states, in the order in which it passes through them.
const ANNOUNCED = 1;
const CLAIMED = 2;
const FREE = 0;

class Page {
  readonly header: Int32Array;
  readonly bytes: Buffer;

  constructor(readonly memory: SharedArrayBuffer) {
    this.header = new Int32Array(memory, 0, HEADER_BYTES / 4);
    this.bytes = Buffer.from(memory, HEADER_BYTES);
  }
}

export class PageWriter {
  readonly #announce: (page: SharedArrayBuffer) => void;
  readonly #maxBytes: number;
  #current: Page | undefined;
  #written = 0;
  #sealed: Page[] = [];

  /** @param maxBytes How much may wait to be read. */
  constructor(announce: (page: SharedArrayBuffer) => void, maxBytes: number) {
    this.#announce = announce;
    this.#maxBytes = maxBytes;
  }

  /** False if the reader has fallen too far behind. */
  write(source: Buffer, size: number): boolean {
    const fits = this.#current && this.#written + size <= this.#current.bytes.length;
    const page = fits ? this.#current : this.#nextPage(size);
    if (!page) {
      return false;
    }
    this.#written += copyBytes(source, size, page.bytes, this.#written);
    Atomics.store(page.header, WRITTEN, this.#written);
    return true;
  }

  /** Lets the reader be done with the current page. */
  seal(): void {
    if (this.#current) {
      Atomics.store(this.#current.header, IS_SEALED, 1);
      this.#sealed.push(this.#current);
      this.#current = undefined;
    }
  }

  #nextPage(size: number): Page | undefined {
    this.seal();
    const free: Page[] = [];
    const unread: Page[] = [];
    for (const page of this.#sealed) {
      (Atomics.load(page.header, STATE) === FREE ? free : unread).push(page);
    }
    if (unread.reduce((bytes, page) => bytes + page.bytes.length, 0) > this.#maxBytes) {
      return undefined;
    }
    const page =
      free.find(({ bytes }) => bytes.length >= size) ??
      new Page(new SharedArrayBuffer(HEADER_BYTES + Math.max(size, PAGE_BYTES)));
    this.#sealed = [...free.filter((other) => other !== page).slice(0, MAX_SPARE_PAGES), ...unread];
    page.header.fill(0, WRITTEN);
    Atomics.store(page.header, STATE, ANNOUNCED);
    this.#current = page;
    this.#written = 0;
    this.#announce(page.memory);
    return page;
  }
}

export class PageReader {
  #open: { page: Page; read: number; thread: number }[] = [];

  /** A page may be announced twice; it is taken once. */
  add(memory: SharedArrayBuffer, thread: number): void {
    const page = new Page(memory);
    if (Atomics.compareExchange(page.header, STATE, ANNOUNCED, CLAIMED) === ANNOUNCED) {
      this.#open.push({ page, read: 0, thread });
    }
  }

  /** For a thread that was terminated, and so could not seal its last page. */
  sealFor(thread: number): void {
    for (const { page } of this.#open.filter((entry) => entry.thread === thread)) {
      Atomics.store(page.header, IS_SEALED, 1);
    }
  }

  /** Passes on the frames that are new. They are valid only during the call. */
  read(take: (frames: Buffer) => void): void {
    this.#open = this.#open.filter((entry) => {
      const { header, bytes } = entry.page;
      // In this order: a page that was sealed before we read its size has no more to come.
      const isSealed = Atomics.load(header, IS_SEALED) === 1;
      const written = Atomics.load(header, WRITTEN);
      if (written > entry.read) {
        take(bytes.subarray(entry.read, written));
        entry.read = written;
      }
      if (isSealed) {
        Atomics.store(header, STATE, FREE);
      }
      return !isSealed;
    });
  }
}
