/**
 * Audit records on their way to the courier, in shared memory with room for its answer. So it can
 * answer any thread, and a batch that reaches it twice is taken once.
 */

// The words of the header.
const IS_CLAIMED = 0;
const OUTCOME = 1;
const REASON_SIZE = 2;
const REASON_AT = 12;
const MAX_REASON_BYTES = 500;
const FRAMES_AT = REASON_AT + MAX_REASON_BYTES;

const WAITING = 0;
const SAFE = 1;
const FAILED = 2;

/** Not in the types of our target, though Node has had it since version 16. */
type WaitAsync = (words: Int32Array, index: number, value: number) => { value: unknown };

export class AuditBatch {
  readonly frames: Buffer;
  readonly #words: Int32Array;
  readonly #reason: Buffer;

  constructor(readonly memory: SharedArrayBuffer) {
    this.#words = new Int32Array(memory, 0, REASON_AT / 4);
    this.#reason = Buffer.from(memory, REASON_AT, MAX_REASON_BYTES);
    this.frames = Buffer.from(memory, FRAMES_AT);
  }

  static of(frames: Buffer): AuditBatch {
    const batch = new AuditBatch(new SharedArrayBuffer(FRAMES_AT + frames.length));
    frames.copy(batch.frames);
    return batch;
  }

  /** True for the first who asks. */
  claim(): boolean {
    return Atomics.exchange(this.#words, IS_CLAIMED, 1) === 0;
  }

  get isClaimed(): boolean {
    return Atomics.load(this.#words, IS_CLAIMED) === 1;
  }

  get isWaiting(): boolean {
    return Atomics.load(this.#words, OUTCOME) === WAITING;
  }

  get isSafe(): boolean {
    return Atomics.load(this.#words, OUTCOME) === SAFE;
  }

  /** Why the last attempt failed. */
  get reason(): string {
    return this.#reason.toString('utf8', 0, Atomics.load(this.#words, REASON_SIZE));
  }

  set reason(text: string) {
    Atomics.store(this.#words, REASON_SIZE, this.#reason.write(text));
  }

  /** The first outcome stands: the courier's, or that of the caller who has stopped waiting. */
  settle(isSafe: boolean): void {
    Atomics.compareExchange(this.#words, OUTCOME, WAITING, isSafe ? SAFE : FAILED);
    Atomics.notify(this.#words, OUTCOME);
  }

  /** It keeps no event loop alive. */
  async settled(): Promise<void> {
    await (Atomics as unknown as { waitAsync: WaitAsync }).waitAsync(this.#words, OUTCOME, WAITING)
      .value;
  }
}
