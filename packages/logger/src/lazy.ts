export class Lazy {
  readonly #compute: () => unknown;

  constructor(compute: () => unknown) {
    this.#compute = compute;
  }

  static is(value: unknown): value is Lazy {
    return typeof value === 'object' && value !== null && #compute in value;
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
