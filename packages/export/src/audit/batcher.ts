/** The app's side: gathers the audit records of one turn of the event loop, and waits for them. */
import { AuditBatch } from './batch.js';

const AUDIT_TIMEOUT_MS = 5_000;
/** A batch goes at once at this size. With one more record it still fits a request. */
const FULL_BATCH_BYTES = 262_144;
const MAX_WAITING_BYTES = 16_777_216;

interface Gathering {
  frames: Buffer[];
  size: number;
  turn: NodeJS.Immediate;
  outcome: Promise<void>;
  follow(outcome: Promise<void>): void;
}

export class AuditBatcher {
  #gathering: Gathering | undefined;
  #waitingBytes = 0;

  /** @param detached Runs work outside the caller's request. */
  constructor(
    readonly send: (batch: AuditBatch, count: number) => void,
    readonly detached: (work: () => void) => void,
  ) {}

  /** Copies `frame`. Rejects with the reason if it is not safe in time. */
  add(frame: Buffer): Promise<void> {
    if (this.#waitingBytes + frame.length > MAX_WAITING_BYTES) {
      return Promise.reject(new Error(`${MAX_WAITING_BYTES} bytes of audit records wait already`));
    }
    this.#gathering ??= this.#start();
    const gathering = this.#gathering;
    gathering.frames.push(Buffer.from(frame));
    gathering.size += frame.length;
    this.#waitingBytes += frame.length;
    if (gathering.size >= FULL_BATCH_BYTES) {
      this.sendNow();
    }
    return gathering.outcome;
  }

  sendNow(): void {
    const gathering = this.#gathering;
    if (gathering) {
      this.#gathering = undefined;
      clearImmediate(gathering.turn);
      this.detached(() => gathering.follow(this.#deliver(gathering)));
    }
  }

  #start(): Gathering {
    let follow: Gathering['follow'] = () => {};
    const outcome = new Promise<void>((resolve) => {
      follow = resolve;
    });
    return { frames: [], size: 0, turn: setImmediate(() => this.sendNow()), outcome, follow };
  }

  async #deliver({ frames, size }: Gathering): Promise<void> {
    const batch = AuditBatch.of(Buffer.concat(frames));
    let isLate = false;
    // It also keeps the process alive for the answer.
    const timer = setTimeout(() => {
      isLate = true;
      batch.settle(false);
    }, AUDIT_TIMEOUT_MS);
    try {
      this.send(batch, frames.length);
      await batch.settled();
    } finally {
      clearTimeout(timer);
      this.#waitingBytes -= size;
    }
    if (!batch.isSafe) {
      const reason = batch.reason || 'the export thread did not answer';
      throw new Error(isLate ? `${reason} (waited ${AUDIT_TIMEOUT_MS} ms)` : reason);
    }
  }
}
