import { Backoff } from '../backoff.js';
import type { Signal } from '../frames.js';
import type { HeaderSource } from '../headers/header-source.js';
import { ProtoWriter } from '../otlp/proto-writer.js';
import { encodeRequest } from '../otlp/request.js';
import type { SignalOptions } from '../protocol.js';
import { PROGRESS, RETRIED } from '../shared-state.js';
import type { Answer, Transport } from '../transports/transport.js';
import { Gate, type Load, MAX_UNTRIED_ITEMS } from './gate.js';
import type { Queue } from './queue.js';
import type { Reporter } from './reporter.js';
import {
  type Batch,
  loadShipment,
  type Shipment,
  split,
  takeOne,
  unloadShipment,
} from './shipment.js';

/** Below the 1 MB that proxies commonly allow, with room for the resource. */
export const MAX_REQUEST_BYTES = 900_000;
export const MAX_REQUESTS_IN_FLIGHT = 4;
/** Shipments that are kept at hand in the search for an item that was never refused. */
const MAX_SET_ASIDE = 16;
/** A spooled item that is refused this often, between others that pass, is itself the cause. */
const MAX_STRIKES = 10;
/** A signal that has only ever been refused holds no flush after this many refusals. */
const HOPELESS_REFUSALS = 3;
const NO_FRAMES: Batch = { bytes: Buffer.alloc(0), count: 0, refusals: 0, strikes: 0 };

type AnswerOf<Kind> = Extract<Answer, { kind: Kind }>;

export interface SenderParts {
  queue: Queue;
  reporter: Reporter;
  headers: HeaderSource;
  /** Called after each answer, with the ID of its first block if that was progress. */
  onAnswer(settledId: number | undefined): void;
}

/** Delivers one signal: batches, retries with backoff, holds when refused, splits what is too large. */
export class Sender {
  /** When an attempt last failed, if nothing has ever listened, or all has always been refused. */
  hopelessSince = -1;

  readonly #shipments = new Set<Shipment>();
  readonly #spareWriters: ProtoWriter[] = [];
  #backoff = new Backoff();
  #gate = new Gate();
  #maxRequestBytes = MAX_REQUEST_BYTES;
  #hasAnswered = false;
  #isProbing = false;

  constructor(
    readonly signal: Signal,
    public options: SignalOptions,
    public transport: Transport,
    readonly parts: SenderParts,
  ) {}

  /** Forgets what it has learnt of the collector before. */
  retarget(options: SignalOptions, transport: Transport): void {
    this.options = options;
    this.transport = transport;
    this.hopelessSince = -1;
    this.#backoff = new Backoff();
    this.#gate = new Gate();
    this.#hasAnswered = false;
  }

  /**
   * Starts what is due. Returns the milliseconds until its next retry.
   *
   * @param flushAskedAt Given while a flush waits.
   */
  sendDue(flushAskedAt: number | undefined): number {
    const waitMs = this.#backoff.waitMs(flushAskedAt);
    if (waitMs > 0) {
      return waitMs;
    }
    // One request at a time finds out whether a failing collector is back.
    const slots = this.#backoff.failures > 0 || !this.#hasAnswered ? 1 : MAX_REQUESTS_IN_FLIGHT;
    while (
      !this.#isProbing &&
      [...this.#shipments].filter(({ isSending }) => isSending).length < slots
    ) {
      const shipment = this.#next(flushAskedAt !== undefined);
      if (!shipment) {
        break;
      }
      void this.#send(shipment);
    }
    return Infinity;
  }

  /** The same as the queue's, for what has been taken from it. */
  spoolMissed(): boolean {
    return [...this.#shipments].every(
      ({ blocks: [first], batches }) =>
        first.stored ||
        this.parts.queue.spoolAs(first, Buffer.concat(batches.map(({ bytes }) => bytes))),
    );
  }

  #next(isFlushing: boolean): Shipment | undefined {
    const idle = [...this.#shipments].filter(({ isSending }) => !isSending);
    if (this.#gate.refusals === 0) {
      return idle[0] ?? this.#load(isFlushing);
    }
    const rounds = ({ batches: [{ refusals, count } = NO_FRAMES] }: Shipment) =>
      Math.floor(refusals / count);
    const [best] = idle.sort((a, b) => rounds(a) - rounds(b));
    const willDo = best && (rounds(best) === 0 || idle.length >= MAX_SET_ASIDE);
    return willDo ? best : (this.#load(isFlushing) ?? best);
  }

  #load(isFlushing: boolean): Shipment | undefined {
    try {
      const shipment = loadShipment(
        this.parts.queue,
        this.signal,
        this.options,
        this.#maxRequestBytes,
        isFlushing,
      );
      return shipment && this.#shipments.add(shipment) && shipment;
    } catch {
      // The spool cannot be read just now. The next turn tries again.
      return undefined;
    }
  }

  async #send(shipment: Shipment): Promise<void> {
    const { queue, reporter, onAnswer } = this.parts;
    const batch = shipment.batches[0] as Batch;
    const load = this.#gate.allows(batch.count);
    const { one: sent, rest } =
      load === 'one item'
        ? takeOne(batch)
        : { one: load === 'batch' ? batch : NO_FRAMES, rest: [] };
    const startedAt = performance.now();
    shipment.isSending = true;
    this.#isProbing ||= load !== 'batch';
    this.#backoff.attempt();

    const answer = await this.attempt(shipment.blocks[0].resource, sent.bytes);
    shipment.isSending = false;
    this.#isProbing &&= load === 'batch';
    this.#hasAnswered ||= !(answer.kind === 'retry' && answer.isAbsent);
    let settledId: number | undefined;
    if (answer.kind === 'retry') {
      this.#backoff.fail(answer.afterMs);
      queue.state.count(RETRIED, sent.count);
      reporter.failing(
        this.transport.origin,
        answer.reason,
        !this.#hasAnswered,
        this.#backoff.failures,
      );
    } else if (answer.kind === 'refused') {
      this.#backoff.fail(answer.afterMs);
      this.#gate.refuse();
      const dropped = load === 'nothing' ? 0 : this.#setAside(shipment, load, sent, rest);
      queue.settle(shipment.blocks[0], 0, dropped);
      reporter.refused(this.transport.origin, this.signal, answer, dropped);
    } else {
      this.#gate.pass(load, answer.kind === 'accepted');
      if (load !== 'nothing') {
        this.#backoff.failures = 0;
        // In halves, so that a refusal that begins just now costs less than a second's records.
        const others = rest.flatMap((part) => (part.strikes === 0 ? inSafeParts(part) : part));
        shipment.batches.splice(0, 1, ...this.#settle(shipment, answer, sent), ...others);
        queue.state.add(PROGRESS);
        settledId = shipment.blocks[0].id;
      }
    }

    const isShutOut = !this.#gate.hasAccepted && this.#gate.refusals >= HOPELESS_REFUSALS;
    const isHopeless = !this.#hasAnswered || (isShutOut && answer.kind === 'refused');
    this.hopelessSince = isHopeless ? startedAt : -1;
    queue.stalled[this.#backoff.failures > 0 ? 'add' : 'delete'](this.signal);
    if (shipment.batches.length === 0) {
      this.#shipments.delete(shipment);
      unloadShipment(queue, shipment);
    }
    onAnswer(settledId);
  }

  /** One request, whatever has become of others. Never rejects. */
  async attempt(resource: Buffer, frames: Buffer): Promise<Answer> {
    try {
      const headers = await this.parts.headers.current();
      const writer = this.#spareWriters.pop() ?? new ProtoWriter();
      const answer = await this.transport.send(encodeRequest(resource, frames, writer), headers);
      // After any other answer, the socket may still be reading from it.
      if (answer.kind === 'accepted') {
        this.#spareWriters.push(writer);
      }
      return answer;
    } catch (error) {
      return { kind: 'retry', reason: (error as Error).message, isAbsent: false };
    }
  }

  /** Keeps what was refused for later, if the spool has it. Returns how many items are dropped. */
  #setAside({ blocks, batches }: Shipment, load: Load, sent: Batch, rest: Batch[]): number {
    const batch = batches.shift() as Batch;
    batch.refusals += sent.count;
    batch.strikes += Number(load === 'batch');
    if (!blocks[0].stored || (batch.count === 1 && batch.strikes >= MAX_STRIKES)) {
      batches.unshift(...rest);
      return sent.count;
    }
    // Refused twice between others that passed: halving finds the item that a firewall objects to.
    const isSuspect = load === 'batch' && batch.strikes > 1 && batch.count > 1;
    const parts = isSuspect ? halves(batch).map((half) => ({ ...half, strikes: 1 })) : [batch];
    batches.push(...parts);
    return 0;
  }

  /** Returns the batches that take the place of this one. */
  #settle(
    { blocks }: Shipment,
    answer: AnswerOf<'accepted' | 'rejected' | 'too-large'>,
    batch: Batch,
  ): Batch[] {
    const { queue, reporter } = this.parts;
    const { bytes, count } = batch;
    if (answer.kind === 'too-large' && count > 1) {
      // Learn the collector's limit, unless it was one large item that passed it.
      if (split(bytes, 1).every((frame) => frame.bytes.length < bytes.length / 4)) {
        this.#maxRequestBytes = Math.min(this.#maxRequestBytes, bytes.length / 2);
      }
      return halves(batch);
    }
    const dropped = answer.kind === 'accepted' ? Math.min(answer.rejected, count) : count;
    queue.settle(blocks[0], count - dropped, dropped);
    if (answer.kind === 'accepted') {
      reporter.delivered(this.transport.origin, dropped, answer.reason);
      // Not after a partial success: the report could be rejected in turn, and so on.
      const isStuck = (other: Signal) => other !== this.signal && queue.blocks[other].length > 0;
      if (dropped === 0 && ![...queue.stalled].some(isStuck)) {
        reporter.recovered();
      }
    } else {
      const reason = `one item of ${bytes.length} bytes is too large; lower otlp.maxRecordBytes`;
      const cause = answer.kind === 'rejected' ? answer : { reason, topic: 'size' };
      reporter.rejected(this.transport.origin, cause, count);
    }
    return [];
  }
}

const halves = ({ bytes, count }: Batch) => split(bytes, Math.ceil(count / 2));
const inSafeParts = (batch: Batch) => (batch.count > MAX_UNTRIED_ITEMS ? halves(batch) : batch);
