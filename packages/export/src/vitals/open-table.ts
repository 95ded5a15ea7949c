/**
 * The main thread's open requests and jobs, in shared memory. Each is written as it starts, since by the
 * time that anybody asks, the main thread may be blocked or dead.
 */

const NEW_LINE = 0x0a;
const SLOTS = 1_024;
const SLOT_BYTES = 384;
export const TABLE_BYTES = SLOTS * (16 + SLOT_BYTES);

/** What a buffer's `write` calls. Every request pays for this, and it takes half the time of `write` or a loop. */
type Write = (text: string, at: number, maxBytes: number) => number;

/** Redacted. Its IDs are ASCII, with no line break. */
export interface OpenEntry {
  /** Milliseconds since the epoch. */
  startedAt: number;
  name: string;
  correlationId: string;
  traceId: string | undefined;
  spanId: string | undefined;
}

export class OpenTable {
  /** For each slot its start, which is 0 while it is free, and the length of its text. */
  readonly #heads: Float64Array;
  readonly #texts: Buffer & Record<'latin1Write' | 'utf8Write', Write>;
  readonly #free: number[] = [];
  #unused = 0;

  constructor(memory: SharedArrayBuffer, offset: number) {
    this.#heads = new Float64Array(memory, offset, SLOTS * 2);
    this.#texts = Buffer.from(memory, offset + SLOTS * 16, SLOTS * SLOT_BYTES) as never;
  }

  /** Returns its slot, or undefined if the table is full. */
  add(entry: OpenEntry): number | undefined {
    const slot = this.#free.pop() ?? (this.#unused < SLOTS ? this.#unused++ : undefined);
    if (slot !== undefined) {
      this.write(slot, entry);
    }
    return slot;
  }

  write(
    slot: number,
    { startedAt, name, correlationId, traceId = '', spanId = '' }: OpenEntry,
  ): void {
    const start = slot * SLOT_BYTES;
    const end = start + SLOT_BYTES;
    const texts = this.#texts;
    let at = start;
    for (const id of [correlationId, traceId, spanId]) {
      at += texts.latin1Write(id, at, Math.max(0, end - 3 - at));
      texts[at++] = NEW_LINE;
    }
    this.#heads[slot * 2 + 1] = at - start + texts.utf8Write(name, at, end - at);
    this.#heads[slot * 2] = startedAt;
  }

  remove(slot: number): void {
    this.#heads[slot * 2] = 0;
    this.#free.push(slot);
  }

  /** Undefined for a free slot, and for one that changes while it is read. */
  at(slot: number): OpenEntry | undefined {
    const startedAt = this.#heads[slot * 2];
    if (!startedAt) {
      return undefined;
    }
    const start = slot * SLOT_BYTES;
    const text = this.#texts.toString('utf8', start, start + Number(this.#heads[slot * 2 + 1]));
    const [correlationId = '', traceId, spanId, ...name] = text.split('\n');
    const ids = { correlationId, traceId: traceId || undefined, spanId: spanId || undefined };
    return this.#heads[slot * 2] === startedAt
      ? { startedAt, name: name.join(' '), ...ids }
      : undefined;
  }

  oldestFirst(): OpenEntry[] {
    return Array.from({ length: SLOTS }, (_, slot) => this.at(slot))
      .filter((entry) => entry !== undefined)
      .sort((a, b) => a.startedAt - b.startedAt);
  }
}
