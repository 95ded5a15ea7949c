import { isMainThread } from 'node:worker_threads';
import type { WriteLine } from '../formats/format.js';
import { LineBuffer } from '../formats/line-buffer.js';
import type { LogRecord } from '../record.js';

/** Lines in one window beyond which we batch. Below it, each is written at once. */
const DIRECT_LINES = 16;
const WINDOW_MS = 50;
const BATCH_BYTES = 32_768;
/** The longest that a batch waits. */
const BATCH_DELAY_MS = 10;

/**
 * Formats lines, and passes them on. While there are few, each goes out at once and keeps its order
 * with `console.log`; many are batched.
 */
export class LineWriter {
  readonly #batch = new LineBuffer();
  #timer: NodeJS.Timeout | undefined;
  #windowEnd = 0;
  #windowLines = 0;
  #isExiting = false;

  constructor(
    readonly send: (lines: Buffer) => void,
    readonly format: WriteLine,
  ) {}

  write(record: LogRecord): void {
    const { time } = record;
    if (time > this.#windowEnd) {
      this.#windowEnd = time + WINDOW_MS;
      this.#windowLines = 0;
    }
    this.#batch.line(this.format, record);
    const isQuiet = ++this.#windowLines <= DIRECT_LINES && !this.#timer;
    // A worker can be terminated with no chance to write what it has batched.
    if (isQuiet || !isMainThread || this.#isExiting || this.#batch.length >= BATCH_BYTES) {
      this.flush();
    } else {
      this.#timer ??= setTimeout(() => {
        this.#timer = undefined;
        this.flush();
      }, BATCH_DELAY_MS).unref();
    }
  }

  /** @param isExiting No timer will run again, so nothing may be batched from now on. */
  flush(isExiting = false): void {
    this.#isExiting ||= isExiting;
    if (this.#batch.length > 0) {
      this.send(this.#batch.take());
    }
  }
}
