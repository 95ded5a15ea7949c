import type { Context } from '@opentelemetry/api';
import { correlationIdFrom } from './correlation-id.js';
import type { Unit } from './unit.js';

/** Named values that are added to log records. */
export type Fields = Record<string, unknown>;

/**
 * One level of ambient state.
 *
 * A scope that can never end is copied into its children, so that a loop which opens each scope
 * from inside the last one builds no chain. Only handles stay linked, since they can end first.
 */
export class Scope {
  /** Set on a handle: the context that it entered, and the one that applies once it has ended. */
  handle: { entered: Context; previous: Context } | undefined;
  ended = false;
  /** A log level that applies to this scope alone. */
  level: number | undefined;
  /** For the logger, which keeps the redacted form of `fields()` here. */
  memo: unknown;

  #own: Fields;
  #outer: Scope | undefined;
  #merged: Fields | undefined;
  // Scopes only ever leave the chain, so an unchanged length means an unchanged chain.
  #mergedDepth = 0;

  constructor(
    readonly correlationId: string,
    readonly unit: Unit | undefined,
    fields: Fields,
  ) {
    this.#own = fields;
  }

  /** A scope inside `parent`, or a first one with a new correlation ID. Takes `fields` over. */
  static inside(parent: Scope | undefined, fields: Fields, isHandle = false): Scope {
    if (!parent) {
      return new Scope(correlationIdFrom(), undefined, fields);
    }
    const staysLinked = isHandle || parent.handle !== undefined;
    const own = staysLinked ? fields : { ...parent.#own, ...fields };
    const scope = new Scope(parent.correlationId, parent.unit, own);
    scope.#outer = staysLinked ? parent : parent.outer();
    scope.level = parent.level;
    return scope;
  }

  /** The nearest enclosing scope that still applies. */
  outer(): Scope | undefined {
    while (this.#outer?.ended) {
      this.#outer = this.#outer.#outer;
    }
    return this.#outer;
  }

  /** All fields that apply, inner ones winning. The same object is returned until a handle ends. */
  fields(): Readonly<Fields> {
    if (!this.#outer && !this.#merged) {
      return this.#own;
    }
    const chain: Fields[] = [];
    for (let scope: Scope | undefined = this; scope; scope = scope.outer()) {
      chain.push(scope.#own);
    }
    if (!this.#merged || chain.length !== this.#mergedDepth) {
      this.#mergedDepth = chain.length;
      this.#merged = chain.reduceRight((all, own) => Object.assign(all, own), Object.create(null));
    }
    return this.#merged as Fields;
  }
}
