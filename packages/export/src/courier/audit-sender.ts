/**
 * Makes audit records safe: syncs them to the spool, from where the queue delivers them, or else
 * sends them ahead of the queue. One whose caller has been told of a failure is not tried again.
 */
import { AuditBatch } from '../audit/batch.js';
import { Backoff } from '../backoff.js';
import { frameOffsets } from '../frames.js';
import { DROPPED, PROGRESS, SENT, TAKEN } from '../shared-state.js';
import type { Answer } from '../transports/transport.js';
import type { Queue } from './queue.js';
import { MAX_REQUEST_BYTES, MAX_REQUESTS_IN_FLIGHT, type Sender } from './sender.js';

const countOf = (batches: AuditBatch[]) =>
  batches.reduce((count, { frames }) => count + frameOffsets(frames).length, 0);
const framesOf = (batches: AuditBatch[]) => Buffer.concat(batches.map(({ frames }) => frames));

export class AuditSender {
  /** Not offered to the spool yet. */
  #arrived: AuditBatch[] = [];
  #unsent: AuditBatch[] = [];
  #requests = 0;
  #spoolFault = 'there is no spool';
  readonly #backoff = new Backoff();

  constructor(
    readonly queue: Queue,
    readonly onAnswer: () => void,
  ) {}

  get isBusy(): boolean {
    return this.#arrived.length + this.#unsent.length + this.#requests > 0;
  }

  add(memory: SharedArrayBuffer): void {
    const batch = new AuditBatch(memory);
    if (batch.claim()) {
      this.queue.state.add(TAKEN, countOf([batch]));
      this.#arrived.push(batch);
    }
  }

  /** Writes all that have arrived at once. What the spool does not take waits for `sendDue`. */
  spool(resource: Buffer): void {
    const { queue } = this;
    const batches = this.#stillWanted(this.#arrived);
    this.#arrived = [];
    if (batches.length > 0 && queue.spool) {
      try {
        const entry = { resource, frames: framesOf(batches) };
        queue.addStored(entry, queue.spool.storeDurably(entry));
        for (const batch of batches.splice(0)) {
          batch.settle(true);
        }
      } catch (error) {
        this.#spoolFault = `the spool cannot take it (${(error as Error).message})`;
      }
    }
    this.#unsent.push(...batches);
  }

  /** Starts what is due. Returns the milliseconds until its next retry. */
  sendDue(resource: Buffer, sender: Sender | undefined): number {
    this.#unsent = this.#stillWanted(this.#unsent);
    // Somebody waits, so it is retried as quickly as for a flush.
    const waitMs = this.#unsent.length > 0 ? this.#backoff.waitMs(0) : 0;
    while (waitMs <= 0 && this.#unsent.length > 0 && this.#requests < MAX_REQUESTS_IN_FLIGHT) {
      let size = 0;
      const tooMany = this.#unsent.findIndex(({ frames }) => {
        size += frames.length;
        return size > MAX_REQUEST_BYTES;
      });
      const batches = this.#unsent.splice(0, tooMany < 0 ? Infinity : Math.max(1, tooMany));
      if (sender) {
        void this.#send(batches, resource, sender);
      } else {
        this.#explain(batches, 'the main thread exports no records');
        this.#end(batches, false);
      }
    }
    return waitMs > 0 ? waitMs : Infinity;
  }

  async #send(batches: AuditBatch[], resource: Buffer, sender: Sender): Promise<void> {
    const collector = `the collector at ${sender.transport.origin}`;
    const untried = batches.filter(({ reason }) => reason === '');
    this.#explain(untried, `${collector} did not answer`);
    this.#requests++;
    this.#backoff.attempt();
    const answer = await sender.attempt(resource, framesOf(batches));
    this.#requests--;
    const fault = faultOf(answer);
    if (fault !== undefined) {
      this.#explain(batches, `${collector} did not take it: ${fault}`);
    }
    if (answer.kind === 'retry') {
      this.#backoff.fail(answer.afterMs);
      this.#unsent.unshift(...batches);
    } else {
      this.#backoff.failures = 0;
      this.queue.state.add(PROGRESS);
      this.#end(batches, fault === undefined);
    }
    this.onAnswer();
  }

  #explain(batches: AuditBatch[], reason: string): void {
    for (const batch of batches) {
      batch.reason = `${this.#spoolFault}, and ${reason}`;
    }
  }

  #end(batches: AuditBatch[], isSafe: boolean): void {
    this.queue.state.count(isSafe ? SENT : DROPPED, countOf(batches));
    for (const batch of batches) {
      batch.settle(isSafe);
    }
  }

  #stillWanted(batches: AuditBatch[]): AuditBatch[] {
    return batches.filter((batch) => {
      const { isWaiting } = batch;
      this.#end(isWaiting ? [] : [batch], false);
      return isWaiting;
    });
  }
}

/** A partial success does not say which records were rejected, so none counts as taken. */
function faultOf(answer: Answer): string | undefined {
  if (answer.kind === 'accepted') {
    return answer.rejected > 0
      ? `it rejected ${answer.rejected} of the request's records`
      : undefined;
  }
  return answer.kind === 'too-large' ? 'the request is too large' : answer.reason;
}
