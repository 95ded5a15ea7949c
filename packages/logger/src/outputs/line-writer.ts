import { writeSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import { LineBuffer } from '../formats/line-buffer.js';
import type { LogRecord } from '../record.js';
import { notify, reasonOf, report } from '../self-log.js';
import type { WriteLine } from './output.js';

/** Lines in one window beyond which we batch. Below it, each is written at once. */
const DIRECT_LINES = 16;
const WINDOW_MS = 50;
const BATCH_BYTES = 32_768;
/** The longest that a batch waits. */
const BATCH_DELAY_MS = 10;
/** How long a reader that takes nothing may hold the app up, once. */
const STALL_MS = 1_000;
/** What is kept for a reader that has stalled. */
const MAX_BACKLOG_BYTES = 8_388_608;

const sleeper = new Int32Array(new SharedArrayBuffer(4));

/**
 * Writes lines to a file descriptor, synchronously, so that they can be written in an `exit`
 * handler. While there are few, each goes out at once and keeps its order with `console.log`.
 */
export class LineWriter {
  readonly #name: string;
  readonly #open: () => number;
  readonly #format: WriteLine;
  readonly #batch = new LineBuffer();
  #backlog: Buffer[] = [];
  #backlogBytes = 0;
  #timer: NodeJS.Timeout | undefined;
  #windowEnd = 0;
  #windowLines = 0;
  #isStalled = false;
  #isExiting = false;
  /** A write error has its one notice; the count follows only if writing works again. */
  #hasFailed = false;
  #lostLines = 0;

  /** @param open Gives the descriptor for the next write. */
  constructor(name: string, open: () => number, format: WriteLine) {
    this.#name = name;
    this.#open = open;
    this.#format = format;
  }

  write(record: LogRecord): void {
    const { time } = record;
    if (time > this.#windowEnd) {
      this.#windowEnd = time + WINDOW_MS;
      this.#windowLines = 0;
    }
    this.#batch.line(this.#format, record);
    const isQuiet = ++this.#windowLines <= DIRECT_LINES && !this.#timer;
    // A worker can be terminated with no chance to write what it has batched.
    if (isQuiet || !isMainThread || this.#isExiting || this.#batch.length >= BATCH_BYTES) {
      this.#drain();
    } else {
      this.#drainSoon();
    }
  }

  /** @param isExiting No timer will run again, so nothing may be batched from now on. */
  flush(isExiting = false): void {
    this.#isExiting ||= isExiting;
    this.#drain();
    if (isExiting) {
      this.#dropBacklog();
      this.#reportLoss();
    }
  }

  #drainSoon(): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#drain();
    }, BATCH_DELAY_MS).unref();
  }

  #drain(): void {
    const bytes = this.#batch.take();
    if (bytes.length > 0 && this.#backlogBytes > MAX_BACKLOG_BYTES) {
      this.#lostLines += linesIn(bytes);
    } else if (bytes.length > 0) {
      this.#backlog.push(bytes);
      this.#backlogBytes += bytes.length;
    }
    this.#writeBacklog();
    // What the reader has not taken must not stay in the batch's memory.
    const last = this.#backlog.at(-1);
    if (last?.buffer === bytes.buffer) {
      this.#backlog.splice(-1, 1, Buffer.from(last));
    }
  }

  #writeBacklog(): void {
    let deadline = 0;
    for (let bytes = this.#backlog[0]; bytes; bytes = this.#backlog[0]) {
      try {
        const written = writeSync(this.#open(), bytes);
        this.#backlogBytes -= written;
        this.#backlog.splice(0, 1, ...(written < bytes.length ? [bytes.subarray(written)] : []));
        this.#isStalled = false;
        this.#hasFailed = false;
        deadline = 0;
        this.#reportLoss();
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') {
          report(
            `cannot write to ${this.#name}, so its lines are dropped: ${reasonOf(error)}`,
            this.#name,
          );
          this.#dropBacklog();
          this.#hasFailed = true;
          return;
        }
        deadline ||= performance.now() + STALL_MS;
        if (this.#isStalled || performance.now() > deadline) {
          this.#isStalled = true;
          this.#drainSoon();
          return;
        }
        Atomics.wait(sleeper, 0, 0, 0.2);
      }
    }
  }

  #dropBacklog(): void {
    this.#lostLines += this.#backlog.reduce((count, bytes) => count + linesIn(bytes), 0);
    this.#backlog = [];
    this.#backlogBytes = 0;
  }

  #reportLoss(): void {
    if (this.#lostLines > 0 && !this.#hasFailed) {
      notify(`${this.#lostLines} lines could not be written to ${this.#name}`);
      this.#lostLines = 0;
    }
  }
}

function linesIn(bytes: Buffer): number {
  let count = 0;
  for (let index = bytes.indexOf(10); index >= 0; index = bytes.indexOf(10, index + 1)) {
    count++;
  }
  return count;
}
