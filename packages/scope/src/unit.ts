import { type Place, Roster } from './roster.js';
import type { Fields } from './scope.js';

/** The most open units that are remembered for a crash. Bounds handles that are never ended. */
const MAX_TRACKED_UNITS = 100_000;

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

/** A request or a job: something that has one span and one closing record. */
export class Unit {
  request: CurrentRequest | undefined;
  /** What `enrich()` has added for the closing record. */
  enrichment: Fields | undefined;
  /** For the logger, which keeps held and folded records here. */
  memo: unknown;

  #isClosed = false;
  readonly #place: Place<Unit> | undefined;

  /** @param interrupt Closes the unit at once, because the process is ending. */
  constructor(readonly interrupt: () => void) {
    this.#place = open.size < MAX_TRACKED_UNITS ? open.add(this) : undefined;
  }

  get closed(): boolean {
    return this.#isClosed;
  }

  close(): void {
    this.#isClosed = true;
    open.remove(this.#place);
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
