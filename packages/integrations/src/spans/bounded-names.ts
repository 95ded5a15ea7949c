import { detach } from '@org/telemetry-redact';

export const OTHER = '_OTHER';

/** Names that a caller or a model may have made up. Only so many become span names and labels of metrics. */
export class BoundedNames {
  readonly #names = new Set<string>();

  constructor(
    readonly maxNames: number,
    readonly maxChars: number,
  ) {}

  /** @param mayAdd False for a name that counts only if it is known already. */
  labelOf(name: string, mayAdd = true): string {
    if (this.#names.has(name)) {
      return name;
    }
    if (!mayAdd || this.#names.size >= this.maxNames || name.length > this.maxChars) {
      return OTHER;
    }
    this.#names.add(detach(name));
    return name;
  }
}
