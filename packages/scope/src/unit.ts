import { noteActivity } from './activity.js';
import type { Fields } from './fields.js';
import { type Place, Roster } from './roster.js';

/** The most open units that are remembered for a crash. Bounds handles that are never ended. */
const MAX_TRACKED_UNITS = 100_000;
const MIN_BORROWERS_TO_PRUNE = 64;

/** The inbound HTTP request that the calling code serves. Values are as the client sent them. */
export interface CurrentRequest {
  readonly correlationId: string;
  readonly method: string;
  /** The path and the query. */
  readonly url: string;
  readonly path: string;
  /** The route template, such as `/orders/:id`, once the framework has matched one. */
  readonly route: string | undefined;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly clientAddress: string | undefined;
}

const open = new Roster<Unit>();

/** Something that holds the app's objects while a unit is open. */
export interface Borrower {
  giveBack(): void;
}

const giveBack = (borrower: WeakRef<Borrower>) => borrower.deref()?.giveBack();

/** Whether a unit's spans and records are exported. */
export interface UnitStory {
  keep(): void;
  end(): void;
}

/** A request or a job: something that has one span and one closing record. */
export class Unit {
  request: CurrentRequest | undefined;
  /** What `enrich()` has added for the closing record. */
  enrichment: Fields | undefined;
  /** For the logger, which keeps held and folded records here. */
  memo: unknown;
  /** Only with `keep` on. It outlasts the unit's end, for what comes late. */
  story: UnitStory | undefined;

  #interrupt: (() => void) | undefined;
  #borrowers: WeakRef<Borrower>[] | undefined;
  #pruneAt = MIN_BORROWERS_TO_PRUNE;
  readonly #place: Place<Unit> | undefined;

  /** @param interrupt Closes the unit at once, because the process is ending. */
  constructor(interrupt: () => void) {
    this.#interrupt = interrupt;
    this.#place = open.size < MAX_TRACKED_UNITS ? open.add(this) : undefined;
    noteActivity();
  }

  get closed(): boolean {
    return this.#interrupt === undefined;
  }

  interrupt(): void {
    this.#interrupt?.();
  }

  /** Weakly, since a long job may open any number of scopes. */
  lendTo(borrower: Borrower): void {
    if (this.closed) {
      return;
    }
    this.#borrowers ??= [];
    if (this.#borrowers.push(new WeakRef(borrower)) >= this.#pruneAt) {
      this.#borrowers = this.#borrowers.filter((one) => one.deref());
      this.#pruneAt = Math.max(MIN_BORROWERS_TO_PRUNE, this.#borrowers.length * 2);
    }
  }

  /** From now on it takes no more records, and is not interrupted. */
  close(): void {
    this.#interrupt = undefined;
    open.remove(this.#place);
  }

  /** After its closing record. Contexts may keep the unit for good, so it keeps nothing itself. */
  release(): void {
    this.close();
    this.story?.end();
    const borrowers = this.#borrowers;
    this.enrichment = undefined;
    this.memo = undefined;
    this.#borrowers = undefined;
    // Inner scopes first, while the outer ones still have the originals.
    borrowers?.reverse().forEach(giveBack);
  }
}

let idleListener: (() => void) | undefined;

/** Calls `listener` whenever the last open request or job has ended, its span included. */
export function onIdle(listener: () => void): void {
  idleListener = listener;
}

export function noteUnitEnd(): void {
  if (idleListener && open.size === 0) {
    idleListener();
  }
}

export function countOpenUnits(): number {
  return open.size;
}

/** The newest first, so that a call is closed before the request that made it. */
export function interruptOpenUnits(): void {
  for (const unit of open.newestFirst()) {
    unit.interrupt();
  }
}
