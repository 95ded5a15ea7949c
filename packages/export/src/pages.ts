/**
 * Frames pass to the export thread through pages of shared memory. One is within that thread's
 * reach as soon as its log call returns, even if the caller then blocks, exits or is terminated.
 */
import { copyBytes } from './copy-bytes.js';
import type { Announcement } from './protocol.js';

/** About one request. Each page wakes the export thread, which costs more than the bytes in it. */
const PAGE_BYTES = 786_432;
const HEADER_BYTES = 24;
/** Up to this size, copying words one by one is faster than a call into Node, by 0.2 µs a request. */
const MAX_LOOPED_BYTES = 1_024;
/** Free pages that a writer keeps for later. */
const MAX_SPARE_PAGES = 2;

// The words of a page's header.
const STATE = 0;
/** How often the page has been announced. */
const USES = 1;
const WRITTEN = 2;
const IS_SEALED = 3;
/** Kept in the page, so that a new reader continues where one that has died left off. */
const READ = 4;

// A page's states, in the order in which it passes through them.
const ANNOUNCED = 1;
const CLAIMED = 2;
const FREE = 0;

class Page {
  readonly header: Int32Array;
  readonly bytes: Buffer;
  readonly view: DataView;

  constructor(readonly memory: SharedArrayBuffer) {
    this.header = new Int32Array(memory, 0, HEADER_BYTES / 4);
    this.bytes = Buffer.from(memory, HEADER_BYTES);
    this.view = new DataView(memory, HEADER_BYTES);
  }
}

export class PageWriter {
  #current: Page | undefined;
  #written = 0;
  #source: { bytes: Buffer; view: DataView } | undefined;
  #sealed: Page[] = [];

  /** @param maxBytes How much may wait to be read. */
  constructor(
    readonly announce: (page: SharedArrayBuffer) => void,
    readonly maxBytes: number,
  ) {}

  /** False if the reader has fallen too far behind. */
  write(source: Buffer, size: number): boolean {
    const fits = this.#current && this.#written + size <= this.#current.bytes.length;
    const page = fits ? this.#current : this.#nextPage(size);
    if (!page) {
      return false;
    }
    const at = this.#written;
    if (
      size <= MAX_LOOPED_BYTES &&
      size + 4 <= source.length &&
      at + size + 4 <= page.bytes.length
    ) {
      // The last word may reach past the frame, where the reader does not look.
      const from = this.#viewOf(source);
      const to = page.view;
      for (let offset = 0; offset < size; offset += 4) {
        to.setInt32(at + offset, from.getInt32(offset, true), true);
      }
    } else {
      copyBytes(source, size, page.bytes, at);
    }
    this.#written = at + size;
    Atomics.store(page.header, WRITTEN, this.#written);
    return true;
  }

  /** Marks the current page as complete, so that the reader frees it once it is read. */
  seal(): void {
    if (this.#current) {
      Atomics.store(this.#current.header, IS_SEALED, 1);
      this.#sealed.push(this.#current);
      this.#current = undefined;
    }
  }

  #viewOf(source: Buffer): DataView {
    if (this.#source?.bytes !== source) {
      this.#source = {
        bytes: source,
        view: new DataView(source.buffer, source.byteOffset, source.length),
      };
    }
    return this.#source.view;
  }

  #nextPage(size: number): Page | undefined {
    this.seal();
    const free: Page[] = [];
    const unread: Page[] = [];
    for (const page of this.#sealed) {
      (Atomics.load(page.header, STATE) === FREE ? free : unread).push(page);
    }
    if (unread.reduce((bytes, page) => bytes + page.bytes.length, 0) > this.maxBytes) {
      return undefined;
    }
    const page =
      free.find(({ bytes }) => bytes.length >= size) ??
      new Page(new SharedArrayBuffer(HEADER_BYTES + Math.max(size, PAGE_BYTES)));
    const spare = free.filter((other) => other !== page && other.bytes.length === PAGE_BYTES);
    this.#sealed = [...spare.slice(0, MAX_SPARE_PAGES), ...unread];
    page.header.fill(0, WRITTEN);
    Atomics.add(page.header, USES, 1);
    Atomics.store(page.header, STATE, ANNOUNCED);
    this.#current = page;
    this.#written = 0;
    this.announce(page.memory);
    return page;
  }
}

/** The pages of all threads that are still to be read, kept where they outlast a reader. */
export class UnreadPages {
  #entries: { page: Page; thread: number; uses: number }[] = [];

  add({ page: memory, thread }: Announcement): void {
    const page = new Page(memory);
    this.#forgetRead();
    this.#entries.push({ page, thread, uses: Atomics.load(page.header, USES) });
  }

  /** For a thread that has ended, and so cannot seal its last page. */
  sealFor(thread: number): void {
    this.#forgetRead();
    for (const { page } of this.#entries.filter((entry) => entry.thread === thread)) {
      Atomics.store(page.header, IS_SEALED, 1);
    }
  }

  /** Takes the pages back from a reader that has ended. */
  reclaim(): void {
    for (const { page } of this.#entries) {
      Atomics.compareExchange(page.header, STATE, CLAIMED, ANNOUNCED);
    }
  }

  unread(): Announcement[] {
    this.#forgetRead();
    return this.#entries.map(({ page, thread }) => ({ page: page.memory, thread }));
  }

  #forgetRead(): void {
    this.#entries = this.#entries.filter(
      ({ page: { header }, uses }) =>
        Atomics.load(header, STATE) !== FREE && Atomics.load(header, USES) === uses,
    );
  }
}

export class PageReader {
  #open: Page[] = [];

  /** A page may be announced twice; it is taken once. */
  add(memory: SharedArrayBuffer): void {
    const page = new Page(memory);
    if (Atomics.compareExchange(page.header, STATE, ANNOUNCED, CLAIMED) === ANNOUNCED) {
      this.#open.push(page);
    }
  }

  /** Passes on the frames that are new. They are valid only during the call. */
  read(take: (frames: Buffer) => void): void {
    this.#open = this.#open.filter(({ header, bytes }) => {
      // In this order: a page that was sealed before we read its size has no more to come.
      const isSealed = Atomics.load(header, IS_SEALED) === 1;
      const written = Atomics.load(header, WRITTEN);
      const read = Atomics.load(header, READ);
      if (written > read) {
        take(bytes.subarray(read, written));
        Atomics.store(header, READ, written);
      }
      if (isSealed) {
        Atomics.store(header, STATE, FREE);
      }
      return !isSealed;
    });
  }
}
