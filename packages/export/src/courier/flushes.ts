/** The flushes that threads have asked the courier for, and that it has not answered yet. */
import { FLUSHES_ASKED, FLUSHES_DONE, FLUSHES_READ, type SharedState } from '../shared-state.js';

/** A flush that takes longer than this is no reason to keep retrying in a hurry. */
const HURRY_MS = 5_000;
const MAX_FLUSHES = 1_000;

export interface Flush {
  ticket: number;
  /** It waits for the blocks up to this one. */
  lastId: number;
  askedAt: number;
  /** When one of its own blocks last made progress. That of later ones must not keep it waiting. */
  advancedAt: number;
}

export class Flushes {
  /** The oldest first. Ending one ends all before it, so those can be forgotten. */
  #open: Flush[] = [];
  #lastTicket = 0;

  constructor(readonly state: SharedState) {}

  /** The ticket of a flush that has not been added. */
  newTicket(): number | undefined {
    const ticket = this.state.get(FLUSHES_ASKED);
    return ticket === this.#lastTicket ? undefined : ticket;
  }

  add(ticket: number, lastId: number): void {
    this.#lastTicket = ticket;
    this.state.set(FLUSHES_READ, ticket);
    const askedAt = performance.now();
    this.#open = [
      ...this.#open.slice(-MAX_FLUSHES),
      { ticket, lastId, askedAt, advancedAt: askedAt },
    ];
  }

  noteProgress(settledId: number): void {
    for (const flush of this.#open) {
      flush.advancedAt = settledId <= flush.lastId ? performance.now() : flush.advancedAt;
    }
  }

  /** Ends the oldest ones, up to the first that `isWaiting`. */
  endUntil(isWaiting: (flush: Flush) => boolean): void {
    const open = this.#open;
    for (let flush = open[0]; flush && !isWaiting(flush); flush = open[0]) {
      this.state.set(FLUSHES_DONE, flush.ticket);
      open.shift();
    }
  }

  /** When the newest was asked for, if senders should hurry for it. */
  get hurrySince(): number | undefined {
    const askedAt = this.#open.at(-1)?.askedAt ?? -Infinity;
    return performance.now() - askedAt < HURRY_MS ? askedAt : undefined;
  }
}
