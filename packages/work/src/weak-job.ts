import type { Story } from './story/story.js';
import type { OpenWork } from './tracker.js';
import type { Ending } from './verdict.js';

/** Ends those that the garbage collector has taken. */
const collected = new FinalizationRegistry<WeakJob>((job) => job.end('abandoned'));

/**
 * Takes a job's place in the tracker's list, so that a job which never settles can be collected with
 * all that its scope holds. It keeps just enough to write the job's closing record and end its span.
 */
export class WeakJob implements OpenWork {
  readonly isCall = false;
  isEnded = false;
  /** For how long the event loop has been blocked, which the job takes over at its end. */
  blockedMs = 0;
  readonly #job: WeakRef<OpenWork> | undefined;

  /**
   * @param keepsReference An interrupted job then has all its fields. Not for a crowd of jobs, since a
   * `WeakRef` keeps its target until the event loop turns.
   */
  constructor(
    job: OpenWork,
    keepsReference: boolean,
    readonly story: Story | undefined,
    readonly since: number,
    readonly endInItsPlace: (self: WeakJob, ending: Ending) => void,
  ) {
    this.#job = keepsReference ? new WeakRef(job) : undefined;
    collected.register(job, this, this);
  }

  checkDeadlines(time: number): number {
    return this.story?.checkDeadline(time) ?? Infinity;
  }

  noteStall(blockedMs: number): void {
    this.blockedMs = Math.min(this.blockedMs + blockedMs, performance.now() - this.since);
  }

  interrupt(): void {
    this.#job?.deref()?.interrupt();
    this.end('interrupted');
  }

  end(ending: Ending): void {
    if (this.claimEnd()) {
      this.endInItsPlace(this, ending);
    }
  }

  /** True for the first to ask, which is to record the end. */
  claimEnd(): boolean {
    const isFirst = !this.isEnded;
    this.isEnded = true;
    collected.unregister(this);
    return isFirst;
  }
}
