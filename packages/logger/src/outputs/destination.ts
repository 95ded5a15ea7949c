import { AppWrites } from './app-writes.js';
import { Backlog, linesIn, writeLines } from './backlog.js';
import type { Descriptor } from './descriptor.js';

/** What is kept for a reader that is slow or has stalled. */
export const MAX_BACKLOG_BYTES = 8_388_608;
/** How long the end of the process waits for a reader that takes nothing. */
const STALL_MS = 1_000;
/** How often the loss is reported while the reader stays behind. */
const REPORT_INTERVAL_MS = 10_000;
const BUSY_RETRY_MS = 1;
const IDLE_RETRY_MS = 10;

const sleeper = new Int32Array(new SharedArrayBuffer(4));

interface DestinationOptions {
  open(): Descriptor;
  /** The app's own stream to the same reader. */
  appStream?: (() => object) | undefined;
  onLoss(lines: number): void;
  onError(error: unknown): void;
  /** Told the size of the backlog. */
  onBacklog?: ((bytes: number) => void) | undefined;
}

/** Writes whole lines. If the reader is behind they wait, and past a bound are dropped and counted. */
export class Destination {
  readonly #backlog = new Backlog();
  #descriptor: Descriptor | undefined;
  #app: AppWrites | undefined;
  #timer: NodeJS.Timeout | undefined;
  /** Set once the process is ending: when to give up in any case. */
  #exitBy: number | undefined;
  #isStalled = false;
  /** A write error is reported once. Lost lines are reported only when writing works again. */
  #hasFailed = false;
  /** Bytes of the backlog that have been written so far. */
  #drainedBytes = 0;
  #lostLines = 0;
  #reportAt = 0;

  constructor(readonly options: DestinationOptions) {}

  get backlogBytes(): number {
    return this.#backlog.bytes;
  }

  /** @param isRest The reader has the start of the first line already. */
  write(lines: Buffer, isRest = false): void {
    try {
      this.#descriptor ??= this.options.open();
      this.#writeBacklog();
      const isClear = this.#backlog.bytes === 0 && !this.#app?.isWaiting;
      const written = isClear ? writeLines(this.#descriptor, lines) : 0;
      if (written < lines.length) {
        this.#enqueue(lines, written, isRest && isClear);
      }
      this.#hasFailed = false;
    } catch (error) {
      this.#lostLines += linesIn(lines);
      this.#fail(error);
    }
    this.#afterWrite();
  }

  countLoss(lines: number): void {
    this.#lostLines += lines;
  }

  /** Lines that come meanwhile are not waited for, or a busy app would wait for ever. */
  async drained(): Promise<void> {
    const goal = this.#drainedBytes + this.#backlog.bytes;
    let giveUpAt = performance.now() + STALL_MS;
    while (this.#timer && this.#drainedBytes < goal && performance.now() < giveUpAt) {
      const before = this.#drainedBytes;
      await new Promise((resolve) => setTimeout(resolve, IDLE_RETRY_MS));
      if (this.#drainedBytes > before) {
        giveUpAt = performance.now() + STALL_MS;
      }
    }
  }

  /** Takes the backlog out, for another thread to write. */
  takeBacklog(): { lines: Buffer; isRest: boolean } {
    const isRest = this.#backlog.isMidLine;
    return { lines: Buffer.concat(this.#backlog.takeAll()), isRest };
  }

  /** From now on every write waits for a reader that makes progress, until `exitBy` at most. */
  beginExit(exitBy: number): void {
    this.#exitBy = exitBy;
    this.#afterWrite();
    this.#reportLoss();
  }

  cancelExit(): void {
    this.#exitBy = undefined;
    this.#isStalled = false;
  }

  #enqueue(lines: Buffer, written: number, isRest: boolean): void {
    if (this.#backlog.bytes > MAX_BACKLOG_BYTES) {
      this.#lostLines += linesIn(lines);
      return;
    }
    this.#backlog.add(lines, written);
    this.#backlog.isMidLine ||= isRest && written === 0;
    const stream = this.#app ? undefined : this.options.appStream?.();
    this.#app ??= stream && new AppWrites(stream, () => this.#backlog.takeRestOfLine());
  }

  /** Returns whether the reader took anything. */
  #writeBacklog(): boolean {
    const { bytes } = this.#backlog;
    if (bytes === 0 || this.#app?.isWaiting || !this.#descriptor) {
      return false;
    }
    this.#backlog.writeTo(this.#descriptor);
    this.#drainedBytes += bytes - this.#backlog.bytes;
    return this.#backlog.bytes < bytes;
  }

  #afterWrite(delayMs = BUSY_RETRY_MS): void {
    if (this.#exitBy !== undefined) {
      this.#waitForReader(this.#exitBy);
    }
    this.options.onBacklog?.(this.#backlog.bytes);
    if (this.#backlog.bytes > 0 && !this.#hasFailed) {
      this.#timer ??= setTimeout(() => this.#retry(), delayMs).unref();
    }
    const isDue = this.#backlog.bytes === 0 || performance.now() > this.#reportAt;
    if (this.#lostLines > 0 && this.#exitBy === undefined && isDue) {
      this.#reportLoss();
    }
  }

  #reportLoss(): void {
    const lines = this.#lostLines;
    if (lines > 0 && !this.#hasFailed) {
      this.#lostLines = 0;
      this.#reportAt = performance.now() + REPORT_INTERVAL_MS;
      this.options.onLoss(lines);
    }
  }

  #retry(): void {
    this.#timer = undefined;
    let hasMoved = false;
    try {
      hasMoved = this.#writeBacklog();
    } catch (error) {
      this.#fail(error);
    }
    this.#afterWrite(hasMoved ? BUSY_RETRY_MS : IDLE_RETRY_MS);
  }

  #waitForReader(exitBy: number): void {
    const own = new Backlog();
    const unwritten = this.#app?.takeOver();
    if (unwritten) {
      own.add(unwritten);
    }
    try {
      for (const backlog of [own, this.#backlog]) {
        let giveUpAt = performance.now() + STALL_MS;
        while (backlog.bytes > 0 && this.#descriptor && !this.#isStalled) {
          if (backlog.writeTo(this.#descriptor)) {
            giveUpAt = performance.now() + STALL_MS;
          } else {
            Atomics.wait(sleeper, 0, 0, 0.2);
          }
          this.#isStalled = backlog.bytes > 0 && performance.now() > Math.min(giveUpAt, exitBy);
        }
      }
    } catch (error) {
      this.#fail(error);
    }
    this.#dropBacklog();
  }

  #fail(error: unknown): void {
    // A line that a full disk has cut is finished first, once there is room.
    const rest = this.#backlog.takeRestOfLine();
    this.#dropBacklog();
    if (rest) {
      this.#backlog.add(rest);
      this.#backlog.isMidLine = true;
    }
    this.#hasFailed = true;
    this.options.onError(error);
  }

  #dropBacklog(): void {
    for (const lines of this.#backlog.takeAll()) {
      this.#lostLines += linesIn(lines);
    }
  }
}
