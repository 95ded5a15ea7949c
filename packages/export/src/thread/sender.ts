import { frameOffsets, type Signal } from '../frames.js';
import { ProtoWriter } from '../otlp/proto-writer.js';
import { encodeRequest } from '../otlp/request.js';
import type { SignalOptions } from '../protocol.js';
import { DROPPED, HAS_DELIVERED, PROGRESS, RETRIED, SENT } from '../shared-state.js';
import type { Block, Queue } from './queue.js';
import type { Reporter } from './reporter.js';
import type { Answer, Transport } from './transport.js';

/** Below the 1 MB that proxies commonly allow, with room for the resource. */
const MAX_REQUEST_BYTES = 900_000;
const MAX_REQUESTS_IN_FLIGHT = 4;
const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 5_000;
/** While somebody waits for a flush. */
const MAX_FLUSH_BACKOFF_MS = 250;
const MAX_RETRY_AFTER_MS = 300_000;

interface Frames {
  bytes: Buffer;
  count: number;
}

/** Blocks that are being sent, as the requests that are still to be made of them. */
interface Shipment {
  blocks: Block[];
  requests: Frames[];
  isSending: boolean;
  /** The frames of its blocks in one buffer, if there are several. */
  joined?: Buffer | undefined;
}

/** Delivers one signal: batches, retries with backoff, and splits what is too large. */
export class Sender {
  /** When an attempt last found nothing listening, if no collector has ever answered. */
  absentSince = -1;

  readonly #shipments = new Set<Shipment>();
  readonly #spareWriters: ProtoWriter[] = [];
  #transport: Transport | undefined;
  #maxRequestBytes = MAX_REQUEST_BYTES;
  #hasAnswered = false;
  #failures = 0;
  #attemptedAt = 0;
  #failedAt = 0;
  #backoffMs = 0;
  #retryAfterMs = 0;

  constructor(
    readonly signal: Signal,
    readonly options: SignalOptions,
    readonly connect: () => Transport,
    readonly queue: Queue,
    readonly reporter: Reporter,
    /** Called after each answer, with the ID of its first block if it has settled anything. */
    readonly onAnswer: (settledId: number | undefined) => void,
  ) {}

  /**
   * Starts what is due. Returns the milliseconds until its next retry.
   *
   * @param flushAskedAt Given while a flush waits. That gets one attempt at once, then quick ones.
   */
  sendDue(flushAskedAt: number | undefined): number {
    const isFlushing = flushAskedAt !== undefined;
    const flushBackoffMs =
      isFlushing && this.#attemptedAt < flushAskedAt ? 0 : MAX_FLUSH_BACKOFF_MS;
    const backoffMs = Math.min(this.#backoffMs, isFlushing ? flushBackoffMs : Infinity);
    const waitMs = this.#failedAt + Math.max(backoffMs, this.#retryAfterMs) - performance.now();
    if (this.#failures > 0 && waitMs > 0) {
      return waitMs;
    }
    // One request at a time finds out whether a failing collector is back.
    const slots = this.#failures > 0 || !this.#hasAnswered ? 1 : MAX_REQUESTS_IN_FLIGHT;
    while ([...this.#shipments].filter(({ isSending }) => isSending).length < slots) {
      const shipment =
        [...this.#shipments].find(({ isSending }) => !isSending) ?? this.#load(isFlushing);
      if (!shipment) {
        break;
      }
      shipment.isSending = true;
      void this.#send(shipment);
    }
    return Infinity;
  }

  #load(isFlushing: boolean): Shipment | undefined {
    const blocks: Block[] = [];
    let size = 0;
    let count = 0;
    let isFull = false;
    for (const block of this.queue.blocks[this.signal]) {
      if (!block.isTaken) {
        isFull =
          blocks.length > 0 &&
          (size + block.size > this.#maxRequestBytes || block.resource !== blocks[0]?.resource);
        if (isFull) {
          break;
        }
        blocks.push(block);
        size += block.size;
        count += block.count;
      }
    }
    const isDue =
      isFlushing || isFull || count >= this.options.maxBatchItems || size * 2 > this.queue.maxBytes;
    if (!blocks[0] || !(isDue || performance.now() - blocks[0].queuedAt >= this.options.delayMs)) {
      return undefined;
    }

    const shipment: Shipment = { blocks: [], requests: [], isSending: false };
    const pieces: Buffer[] = [];
    for (const block of blocks) {
      const bytes = this.queue.framesOf(block);
      if (bytes) {
        block.isTaken = true;
        shipment.blocks.push(block);
        pieces.push(bytes);
      }
    }
    if (pieces.length === 0) {
      return undefined;
    }
    shipment.joined = pieces.length > 1 ? this.queue.buffers.join(pieces) : undefined;
    shipment.requests = split(shipment.joined ?? (pieces[0] as Buffer), this.options.maxBatchItems);
    this.#shipments.add(shipment);
    return shipment;
  }

  async #send(shipment: Shipment): Promise<void> {
    const frames = shipment.requests[0] as Frames;
    const { resource, id } = shipment.blocks[0] as Block;
    const startedAt = performance.now();
    this.#attemptedAt = startedAt;
    const answer = await this.#attempt(resource, frames);
    this.#hasAnswered ||= !(answer.kind === 'retry' && answer.isAbsent);
    this.absentSince = this.#hasAnswered ? -1 : startedAt;
    if (answer.kind === 'retry') {
      this.#backOff(answer, frames.count);
    } else {
      this.#failures = 0;
      shipment.requests.splice(0, 1, ...this.#settle(answer, frames));
      this.queue.state.add(PROGRESS);
    }
    shipment.isSending = false;
    if (shipment.requests.length === 0) {
      this.#shipments.delete(shipment);
      for (const block of shipment.blocks) {
        this.queue.remove(block);
      }
      if (shipment.joined) {
        this.queue.buffers.release(shipment.joined);
      }
    }
    this.onAnswer(answer.kind === 'retry' ? undefined : id);
  }

  async #attempt(resource: Buffer, frames: Frames): Promise<Answer> {
    const writer = this.#spareWriters.pop() ?? new ProtoWriter();
    try {
      this.#transport ??= this.connect();
      const answer = await this.#transport.send(encodeRequest(resource, frames.bytes, writer));
      // After any other answer, the socket may still be reading from it.
      if (answer.kind === 'accepted') {
        this.#spareWriters.push(writer);
      }
      return answer;
    } catch (error) {
      return { kind: 'rejected', reason: (error as Error).message, topic: 'set-up' };
    }
  }

  #backOff(answer: Answer & { kind: 'retry' }, count: number): void {
    const ceiling = Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** this.#failures++);
    this.#failedAt = performance.now();
    this.#backoffMs = ceiling * (0.5 + Math.random() / 2);
    this.#retryAfterMs = Math.min(answer.afterMs ?? 0, MAX_RETRY_AFTER_MS);
    this.queue.state.count(RETRIED, count);
    this.reporter.failing(this.#origin, answer.reason, !this.#hasAnswered, this.#failures);
  }

  /** Returns the requests that take the place of this one. */
  #settle(answer: Exclude<Answer, { kind: 'retry' }>, { bytes, count }: Frames): Frames[] {
    const { state } = this.queue;
    if (answer.kind === 'too-large' && count > 1) {
      // Learn the collector's limit, unless it was one large item that passed it.
      if (split(bytes, 1).every((frame) => frame.bytes.length < bytes.length / 4)) {
        this.#maxRequestBytes = Math.min(this.#maxRequestBytes, bytes.length / 2);
      }
      return split(bytes, Math.ceil(count / 2));
    }
    if (answer.kind === 'accepted') {
      const rejected = Math.min(answer.rejected, count);
      state.set(HAS_DELIVERED, 1);
      state.count(SENT, count - rejected);
      state.count(DROPPED, rejected);
      this.reporter.delivered(this.#origin, rejected, answer.reason);
    } else {
      state.count(DROPPED, count);
      const { reason, topic } =
        answer.kind === 'rejected'
          ? answer
          : { reason: `one item of ${bytes.length} bytes is too large`, topic: 'size' };
      this.reporter.rejected(this.#origin, reason, topic);
    }
    return [];
  }

  get #origin(): string {
    return this.#transport?.origin ?? 'the configured endpoint';
  }
}

function split(bytes: Buffer, itemsEach: number): Frames[] {
  const offsets = frameOffsets(bytes);
  return Array.from({ length: Math.ceil(offsets.length / itemsEach) }, (_, part) => {
    const first = part * itemsEach;
    return {
      bytes: bytes.subarray(offsets[first], offsets[first + itemsEach]),
      count: Math.min(itemsEach, offsets.length - first),
    };
  });
}
