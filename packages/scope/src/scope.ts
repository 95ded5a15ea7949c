import type { Context } from '@opentelemetry/api';
import { correlationIdFrom } from './correlation-id.js';
import { type Fields, isHeavy } from './fields.js';

/** Makes bounded copies of some of a scope's fields, which refer to none of the app's objects. */
export type CopyFields = (fields: Fields, scope: Scope) => Fields;

/** The request or job that a scope belongs to. */
export interface ScopeOwner {
  readonly isEnded: boolean;
  /** Has `scope.releaseFields()` called when the owner ends. */
  releaseAtEnd(scope: Scope): void;
}

/**
 * One level of ambient state.
 *
 * A scope that can never end is merged into its children, so that a loop which opens each scope
 * from inside the last one builds no chain. Only open handles stay linked, since they can end first.
 */
export class Scope {
  /** Set on a handle: the context that it entered, and the one that applies once it has ended. */
  handle: { entered: Context; previous: Context } | undefined;
  ended = false;
  /** A log level that applies to this scope alone. */
  level: number | undefined;
  /** The logger caches the redacted form of `fields()` here. */
  redactedFields: unknown;

  #own: Fields;
  #outer: Scope | undefined;
  #merged: Fields | undefined;
  // Scopes only ever leave the chain, so an unchanged length means an unchanged chain.
  #mergedDepth = 0;
  /** The objects that `releaseFields` has replaced by copies. */
  #released: Map<string, WeakRef<object>> | undefined;

  constructor(
    readonly correlationId: string,
    readonly owner: ScopeOwner | undefined,
    fields: Fields,
    outer?: Scope,
  ) {
    this.#own = fields;
    this.#outer = outer;
    if (owner && (hasHeavy(fields) || (outer && hasHeavy(outer.fields())))) {
      owner.releaseAtEnd(this);
    }
  }

  /** A scope inside `parent`, or a first one with a new correlation ID. Takes `fields` over. */
  static inside(parent: Scope | undefined, fields: Fields, isHandle = false): Scope {
    if (!parent) {
      return new Scope(correlationIdFrom(), undefined, fields);
    }
    const outer = parent.outer();
    const staysLinked = isHandle || parent.handle !== undefined;
    const own = staysLinked ? fields : { ...parent.#own, ...fields };
    const scope = new Scope(parent.correlationId, parent.owner, own, staysLinked ? parent : outer);
    scope.level = parent.level;
    return scope;
  }

  /** The nearest enclosing scope that still applies, and that is not merged into this one. */
  outer(): Scope | undefined {
    for (let next = this.#outer; next; next = this.#outer) {
      if (!next.ended && (this.handle || next.handle)) {
        break;
      }
      if (!next.ended) {
        this.#own = { ...next.#own, ...this.#own };
      }
      this.#outer = next.#outer;
    }
    return this.#outer;
  }

  /** Unlinks all that has ended, which would otherwise be kept by what is open. */
  shorten(): void {
    for (let scope = this.outer(); scope; ) {
      scope = scope.outer();
    }
  }

  /** Ends a handle. Only a call that began inside it still gets its fields. */
  end(copy: CopyFields): void {
    this.ended = true;
    this.shorten();
    this.releaseFields(copy);
  }

  /** All fields that apply, inner ones winning. The same object is returned until a handle ends. */
  fields(): Readonly<Fields> {
    if (!this.#outer && !this.#merged) {
      return this.#own;
    }
    const chain: Scope[] = [];
    for (let scope: Scope | undefined = this; scope; scope = scope.outer()) {
      chain.push(scope);
    }
    if (!this.#merged || chain.length !== this.#mergedDepth) {
      this.#mergedDepth = chain.length;
      this.#merged = chain.reduceRight(
        (all, scope) => Object.assign(all, scope.#own),
        Object.create(null),
      );
    }
    return this.#merged as Fields;
  }

  /** A copy of `fields()`, with the app's own objects for as long as the app keeps them. */
  givenFields(): Fields {
    const fields = { ...this.fields() };
    for (const [name, reference] of this.#released ?? []) {
      if (name in fields) {
        fields[name] = reference.deref() ?? fields[name];
      }
    }
    return fields;
  }

  /** Replaces the app's objects by copies, since a socket or a timer can keep a context forever. */
  releaseFields(copy: CopyFields): void {
    const all = this.fields();
    if (this.#released || !hasHeavy(all)) {
      return;
    }
    const heavy = Object.entries(all).filter(([, value]) => isHeavy(value));
    const copies = copy(Object.fromEntries(heavy), this);
    this.#released = new Map();
    for (const [name, value] of heavy) {
      if (typeof value !== 'string') {
        this.#released.set(name, new WeakRef(value as object));
      }
      // In place, so that `redactedFields` stays valid.
      for (const fields of [this.#own, all as Fields].filter((one) => Object.hasOwn(one, name))) {
        fields[name] = copies[name];
      }
    }
  }
}

function hasHeavy(fields: Readonly<Fields>): boolean {
  for (const name in fields) {
    if (isHeavy(fields[name])) {
      return true;
    }
  }
  return false;
}
