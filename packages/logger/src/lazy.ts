export class Lazy {
  readonly #compute: () => unknown;

  constructor(compute: () => unknown) {
    this.#compute = compute;
  }

  /** Redaction calls this wherever it meets one, at any depth. */
  toJSON(): unknown {
    return this.#compute();
  }
}

/** A value that is computed only if its record is emitted. */
export function lazy(compute: () => unknown): unknown {
  return new Lazy(compute);
}
