/** What the export thread may take to start, on a busy machine, before the deadline counts. */
const THREAD_START_MS = 5_000;

/** A deadline that starts anew whenever there is progress. */
export class Patience {
  #seen = -1;
  #deadline = 0;

  constructor(
    readonly progress: () => number,
    readonly limitMs: number,
  ) {}

  remains(): boolean {
    const progress = this.progress();
    if (progress !== this.#seen) {
      this.#seen = progress;
      this.#deadline = performance.now() + (progress === 0 ? THREAD_START_MS : this.limitMs);
    }
    return performance.now() < this.#deadline;
  }

  /** Whether it has run out just now. */
  isExhausted(): boolean {
    const overdueMs = performance.now() - this.#deadline;
    return this.#seen === this.progress() && overdueMs >= 0 && overdueMs < this.limitMs;
  }
}
