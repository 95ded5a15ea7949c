/** The counters that the app's threads and the export thread share. */

export interface TelemetryStats {
  /** Records and spans that wait for the collector, in memory or in the spool. */
  queued: number;
  sent: number;
  /** Counted each time that an attempt to send one fails and will be repeated. */
  retried: number;
  dropped: number;
}

// Atomic 32-bit words. Those that count wrap around, and are only compared or subtracted.
export const ACCEPTED = 0;
export const SETTLED = 1;
/** Dropped before they reached the export thread. */
export const REFUSED = 2;
export const FLUSHES_ASKED = 3;
export const FLUSHES_DONE = 4;
/** Rises with each request that the collector settles. */
export const PROGRESS = 5;
/** Accepted items that a courier has read from the pages, or from the spool. */
export const TAKEN = 6;
/** The queued items that are in the spool. */
export const SPOOLED = 7;
/** The drops that a record has told of. */
export const REPORTED = 8;

/** Three flags. */
export const COURIER = 9;
export const RUNNING = 1;
export const CRASHED = 2;
/** Its owner has shut down. */
export const CLOSED = 4;

/** 0 until the first attempt. */
export const COLLECTOR = 10;
/** Nothing has ever listened at the endpoint, and the user has been told so. */
export const NEVER_THERE = 1;
export const ANSWERING = 2;
export const FAILING = 3;
/** The last flush whose items the courier has read, and so offered to the spool. */
export const FLUSHES_READ = 11;
const WORDS = 12;

// Totals, which only the courier writes while it lives.
export const SENT = 0;
export const RETRIED = 1;
export const DROPPED = 2;
const TOTALS = 3;

export class SharedState {
  readonly words: Int32Array;
  readonly totals: Float64Array;

  constructor(readonly buffer = new SharedArrayBuffer(WORDS * 4 + TOTALS * 8)) {
    this.words = new Int32Array(buffer, 0, WORDS);
    this.totals = new Float64Array(buffer, WORDS * 4, TOTALS);
  }

  get(word: number): number {
    return Atomics.load(this.words, word);
  }

  set(word: number, value: number): void {
    Atomics.store(this.words, word, value);
    Atomics.notify(this.words, word);
  }

  /** Returns the new value. */
  add(word: number, amount = 1): number {
    return (Atomics.add(this.words, word, amount) + amount) | 0;
  }

  count(total: number, amount: number): void {
    this.totals[total] = (this.totals[total] as number) + amount;
    if (total !== RETRIED) {
      this.add(SETTLED, amount);
    }
  }

  /**
   * Settles the accounts of a courier that has ended. The next one finds the spooled items, and
   * accepts them anew. Returns how many others were lost with it.
   */
  writeOff(): number {
    const spooled = this.get(SPOOLED);
    const lost = Math.max(0, (this.get(TAKEN) - this.get(SETTLED) - spooled) | 0);
    this.count(DROPPED, lost);
    this.add(ACCEPTED, -spooled);
    this.add(TAKEN, -spooled);
    this.set(SPOOLED, 0);
    this.set(COURIER, 0);
    return lost;
  }

  stats(): TelemetryStats {
    const settled = this.get(SETTLED);
    const [sent = 0, retried = 0, dropped = 0] = this.totals;
    return {
      queued: (this.get(ACCEPTED) - settled) | 0,
      sent,
      retried,
      dropped: dropped + (this.get(REFUSED) >>> 0),
    };
  }
}
