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
/** Rises when the export thread has started, and with each request that the collector settles. */
export const PROGRESS = 5;
/** Whether a collector has ever accepted anything. */
export const HAS_DELIVERED = 6;
/** Whether the user has been told that delivery fails. */
export const HAS_WARNED = 7;
/** The queued items that are in the spool. */
export const SPOOLED = 8;
const WORDS = 10;

// Totals, which only the export thread writes.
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
