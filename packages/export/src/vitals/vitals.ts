/** What the main thread shows of itself to the export thread, which reports when it no longer can. */
import { rmSync } from 'node:fs';
import { OpenTable, TABLE_BYTES } from './open-table.js';

/** The key on `globalThis` of the function that the watchdog has the inspector call. */
export const PROBE_KEY = '@org/telemetry probe';

/** Who has dealt with the present stall. */
export const STALL = {
  none: 0,
  /** The watchdog has seen it, and asked for a probe. */
  asked: 1,
  /** The probe came while our own code was running, and could do nothing safely. */
  busy: 2,
  reportedByProbe: 3,
  /** By the watchdog, with no stack: with the IDs of the work that blocks, or without. */
  reportedWithIds: 4,
  reportedBare: 5,
} as const;

/** Reports of stalls: this many at once, and then one a minute. */
const MAX_REPORTS = 10;
const REPORT_INTERVAL_MS = 60_000;
const MAX_TOMBSTONE_WAIT_MS = 500;

const WORD_NAMES = [
  /** Rises whenever the event loop shows that it turns. */
  'beats',
  /** 0 while the loop is not watched. */
  'blockedMs',
  'stall',
  /** 0 until a probe has answered. Then the slot of the work that blocks plus 1, or -1 for none. */
  'culprit',
  /** Requests and jobs, also those that have no slot. */
  'openCount',
  /** 1 once it has taken a request or a message, and so has callers who wait. */
  'isService',
  'heapKiB',
  /** The resident memory from which a blocked loop is probed for its heap. 0 for never. */
  'heapAlarmKiB',
  'tombstone',
  'pathBytes',
  'stackBytes',
] as const;
type Word = (typeof WORD_NAMES)[number];
const INDEX = Object.fromEntries(WORD_NAMES.map((name, index) => [name, index])) as Record<
  Word,
  number
>;

const [ALIVE, WRITING, ENDED] = [0, 1, 2];
const CLOCK_AT = Math.ceil(WORD_NAMES.length / 2) * 8;
const PATH_AT = CLOCK_AT + 8;
const MAX_PATH_BYTES = 4_096;
const STACK_AT = PATH_AT + MAX_PATH_BYTES;
const MAX_STACK_BYTES = 8_192;
const TABLE_AT = STACK_AT + MAX_STACK_BYTES;

export class Vitals {
  readonly open: OpenTable;
  readonly #words: Int32Array;
  /** When the allowance of reports is full again. */
  readonly #refilledAt: Float64Array;
  readonly #path: Buffer;
  readonly #stack: Buffer;

  constructor(readonly memory = new SharedArrayBuffer(TABLE_AT + TABLE_BYTES)) {
    this.#words = new Int32Array(memory, 0, WORD_NAMES.length);
    this.#refilledAt = new Float64Array(memory, CLOCK_AT, 1);
    this.#path = Buffer.from(memory, PATH_AT, MAX_PATH_BYTES);
    this.#stack = Buffer.from(memory, STACK_AT, MAX_STACK_BYTES);
    this.open = new OpenTable(memory, TABLE_AT);
  }

  get(word: Word): number {
    return Atomics.load(this.#words, INDEX[word]);
  }

  set(word: Word, value: number): void {
    Atomics.store(this.#words, INDEX[word], value);
  }

  /** Only the main thread writes these two, for each request, so they need no atomic operation. */
  beat(): void {
    (this.#words[INDEX.beats] as number)++;
  }

  countOpen(amount: number): void {
    (this.#words[INDEX.openCount] as number) += amount;
  }

  /** Whether the watchdog has seen a stall. `get` and `change` decide who deals with it. */
  get isStalled(): boolean {
    return this.#words[INDEX.stall] !== STALL.none;
  }

  /** False if it was not `from`. */
  change(word: Word, from: number, to: number): boolean {
    return Atomics.compareExchange(this.#words, INDEX[word], from, to) === from;
  }

  /** What a probe has found that could not report it. Safe to send as it is; empty for none. */
  get stack(): string {
    return this.#stack.toString('utf8', 0, this.get('stackBytes'));
  }

  set stack(frames: string) {
    this.set('stackBytes', this.#stack.write(frames));
  }

  /** Only for the thread that has just claimed a stall. */
  takeReport(): boolean {
    const time = Date.now();
    const next = Math.max(Number(this.#refilledAt[0]), time) + REPORT_INTERVAL_MS;
    const isAllowed = next - time <= MAX_REPORTS * REPORT_INTERVAL_MS;
    if (isAllowed) {
      this.#refilledAt[0] = next;
    }
    return isAllowed;
  }

  get hasEnded(): boolean {
    return this.get('tombstone') === ENDED;
  }

  /** Runs `write`, which puts the tombstone at `path`, unless the process has said goodbye. */
  writeTombstone(path: string, write: () => void): void {
    if (this.change('tombstone', ALIVE, WRITING)) {
      try {
        this.set('pathBytes', this.#path.write(path));
        write();
      } finally {
        this.change('tombstone', WRITING, ALIVE);
        Atomics.notify(this.#words, INDEX.tombstone);
      }
    }
  }

  /** From the main thread itself, since the export thread may not get another turn. */
  sayGoodbye(): void {
    while (!this.change('tombstone', ALIVE, ENDED) && !this.hasEnded) {
      if (
        Atomics.wait(this.#words, INDEX.tombstone, WRITING, MAX_TOMBSTONE_WAIT_MS) === 'timed-out'
      ) {
        this.set('tombstone', ENDED);
      }
    }
    this.#removeTombstone();
  }

  /** For a process that has outlived its goodbye. */
  liveOn(): void {
    this.change('tombstone', ENDED, ALIVE);
  }

  forgetCourier(): void {
    this.change('tombstone', WRITING, ALIVE);
    this.#removeTombstone();
  }

  #removeTombstone(): void {
    const length = Atomics.exchange(this.#words, INDEX.pathBytes, 0);
    try {
      if (length > 0) {
        rmSync(this.#path.toString('utf8', 0, length), { force: true });
      }
    } catch {
      // The spool has its own notice for a folder that cannot be written.
    }
  }
}
