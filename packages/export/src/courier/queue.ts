import {
  AUDIT_PRIORITY,
  frameEnd,
  frameOffsets,
  priorityAt,
  type Signal,
  signalAt,
} from '../frames.js';
import { ACCEPTED, DROPPED, SENT, type SharedState, SPOOLED, TAKEN } from '../shared-state.js';
import type { Entry } from '../spool/entry.js';
import type { Spool, Stored } from '../spool/spool.js';
import { BufferPool, joinExactly } from './buffer-pool.js';

/** What a block costs beyond its frames, so that many small ones are bounded too. */
const BLOCK_OVERHEAD_BYTES = 256;
/** What is being sent cannot be dropped. Without this room, a new error would go in its place. */
const ROOM_WHILE_SENDING_BYTES = 65_536;

/** Frames of one signal and one resource that arrived together. */
export interface Block {
  /** Rises with each block. A flush waits for all blocks up to a number. */
  readonly id: number;
  readonly signal: Signal;
  resource: Buffer;
  readonly queuedAt: number;
  /** Of blocks that are being sent together, only the first one's counts. */
  stored: Stored | undefined;
  /** Undefined while they are on disk only. */
  frames: Buffer | undefined;
  size: number;
  count: number;
  lowestPriority: number;
  isAudit: boolean;
  isTaken: boolean;
}

/** What waits for the collector, oldest first, bounded in bytes. */
export class Queue {
  readonly blocks: Record<Signal, Block[]> = { logs: [], traces: [] };
  readonly buffers = new BufferPool();
  /** The signals that the collector does not take at present. */
  readonly stalled = new Set<Signal>();
  lastId = 0;
  #bytes = 0;

  /** @param onDrop Told why, each time that items are dropped. */
  constructor(
    readonly maxBytes: number,
    readonly state: SharedState,
    public spool: Spool | undefined,
    readonly onDrop: (reason: string) => void,
  ) {}

  /** Copies `bytes`, which are frames of one signal. */
  add(resource: Buffer, bytes: Buffer): void {
    const frames = this.buffers.join([bytes]);
    const offsets = frameOffsets(frames);
    const stored = this.spool?.store({ resource, frames });
    this.#hold(
      this.#push(signalAt(frames, 0), resource, offsets.length, frames.length, stored),
      frames,
      offsets,
    );
    this.#makeRoom();
    // Last, next to the reader's own mark: a thread can be ended at any point before.
    this.state.add(TAKEN, offsets.length);
    this.state.add(SPOOLED, stored ? offsets.length : 0);
  }

  /** Offers the spool what it could not take before. False once it still cannot. */
  spoolMissed(): boolean {
    return this.#inMemory().every(
      (block) => block.stored || block.isTaken || this.spoolAs(block, block.frames as Buffer),
    );
  }

  /** Stores `frames`, which are all that still waits of `block` and of those that go with it. */
  spoolAs(block: Block, frames: Buffer): boolean {
    block.stored = this.spool?.store({ resource: block.resource, frames });
    this.state.add(SPOOLED, block.stored ? frameOffsets(frames).length : 0);
    return block.stored !== undefined;
  }

  /** Adds what an earlier process left in the spool. */
  recover(entry: Entry, stored: Stored): void {
    const { length } = frameOffsets(entry.frames);
    this.state.add(ACCEPTED, length);
    this.state.add(TAKEN, length);
    this.addStored(entry, stored);
  }

  /** Adds what is in the spool already. It stays on disk until it is sent, so it needs no room. */
  addStored({ resource, frames }: Entry, stored: Stored): void {
    const all = frameOffsets(frames);
    const signal = signalAt(frames, 0);
    const previous = this.blocks[signal].at(-1)?.resource;
    this.state.add(SPOOLED, all.length);
    const block = this.#push(
      signal,
      previous?.equals(resource) ? previous : Buffer.from(resource),
      all.length,
      frames.length,
      stored,
    );
    block.isAudit = priorityAt(frames, 0) === AUDIT_PRIORITY;
  }

  /** The frames of a block. Undefined, and the block is dropped, if the spool has lost them. */
  framesOf(block: Block): Buffer | undefined {
    const frames = block.frames ?? (block.stored && this.spool?.load(block.stored)?.frames);
    if (!frames) {
      this.settle(block, 0, block.count);
      this.remove(block);
      this.onDrop('a file in the spool was removed or damaged while it waited');
    }
    return frames;
  }

  /** Counts what has become of some items of a block, or of the blocks that go with it. */
  settle({ stored }: Block, sent: number, dropped: number): void {
    this.state.count(SENT, sent);
    this.state.count(DROPPED, dropped);
    this.state.add(SPOOLED, stored ? -(sent + dropped) : 0);
  }

  remove(block: Block): void {
    const blocks = this.blocks[block.signal];
    blocks.splice(blocks.indexOf(block), 1);
    this.#release(block);
    if (block.stored) {
      this.spool?.settle(block.stored);
    }
  }

  #push(
    signal: Signal,
    resource: Buffer,
    count: number,
    size: number,
    stored: Stored | undefined,
  ): Block {
    const id = ++this.lastId;
    const queuedAt = performance.now();
    const block = {
      id,
      signal,
      resource,
      queuedAt,
      stored,
      frames: undefined,
      size,
      count,
      lowestPriority: 0,
      isAudit: false,
      isTaken: false,
    };
    this.blocks[signal].push(block);
    return block;
  }

  #hold(block: Block, frames: Buffer, offsets: number[]): void {
    block.frames = frames;
    block.size = frames.length;
    block.count = offsets.length;
    block.lowestPriority = offsets.reduce(
      (lowest, at) => Math.min(lowest, priorityAt(frames, at)),
      Infinity,
    );
    this.#bytes += costOf(frames);
  }

  #release(block: Block): void {
    if (block.frames) {
      this.#bytes -= costOf(block.frames);
      this.buffers.release(block.frames);
      block.frames = undefined;
    }
  }

  #inMemory(): Block[] {
    return [...this.blocks.logs, ...this.blocks.traces].filter((block) => block.frames);
  }

  /**
   * First lets go of what the spool has; then drops the lowest level, the oldest of it first. A
   * signal that is stalled never takes the room of one that flows.
   */
  #makeRoom(): void {
    if (this.#bytes <= this.maxBytes) {
      return;
    }
    const sending = this.#inMemory().reduce(
      (bytes, { isTaken, size }) => bytes + (isTaken ? size : 0),
      0,
    );
    const limit = this.maxBytes + Math.min(sending, ROOM_WHILE_SENDING_BYTES);
    while (this.#bytes > limit) {
      const idle = this.#inMemory().filter((block) => !block.isTaken);
      const spooled = idle.findLast((block) => block.stored);
      if (spooled) {
        this.#release(spooled);
        continue;
      }
      const stalled = idle.filter((block) => this.stalled.has(block.signal));
      const candidates = stalled.length > 0 ? stalled : idle;
      const lowest = candidates.reduce(
        (priority, block) => Math.min(priority, block.lowestPriority),
        Infinity,
      );
      const victim = candidates.find((block) => block.lowestPriority === lowest);
      if (!victim) {
        return;
      }
      this.#dropLowest(victim, limit);
    }
  }

  #dropLowest(block: Block, limit: number): void {
    let excess = this.#bytes - limit;
    const frames = block.frames as Buffer;
    const kept = frameOffsets(frames).filter((at) => {
      const isDropped = excess > 0 && priorityAt(frames, at) === block.lowestPriority;
      excess -= isDropped ? frameEnd(frames, at) - at : 0;
      return !isDropped;
    });
    this.settle(block, 0, block.count - kept.length);
    this.onDrop(
      `the queue of ${this.maxBytes} bytes is full, so the lowest levels are being dropped`,
    );
    if (kept.length === 0) {
      this.remove(block);
    } else {
      const rest = joinExactly(kept.map((at) => frames.subarray(at, frameEnd(frames, at))));
      this.#release(block);
      this.#hold(block, rest, frameOffsets(rest));
    }
  }
}

const costOf = (frames: Buffer) => frames.length + BLOCK_OVERHEAD_BYTES;
