import { frameOffsets, type Signal } from '../frames.js';
import type { SignalOptions } from '../protocol.js';
import type { Block, Queue } from './queue.js';

/** The frames of one request. */
export interface Batch {
  bytes: Buffer;
  count: number;
  /** How many of its items have been sent and refused, the repeats too. */
  refusals: number;
  /** How often it was refused by a collector that had just accepted other items. */
  strikes: number;
}

/** Blocks that are being sent, as the requests that are still to be made of them. */
export interface Shipment {
  /** Of one resource, and all in the spool or none. */
  blocks: [Block, ...Block[]];
  batches: Batch[];
  isSending: boolean;
  /** The frames of its blocks in one buffer, if there are several. */
  joined: Buffer | undefined;
}

/**
 * Takes the oldest blocks that fit a request, if they are due.
 *
 * @throws If the spool cannot be read just now.
 */
export function loadShipment(
  queue: Queue,
  signal: Signal,
  { maxBatchItems, delayMs }: SignalOptions,
  maxBytes: number,
  isFlushing: boolean,
): Shipment | undefined {
  const waiting: Block[] = [];
  let size = 0;
  let count = 0;
  let isFull = false;
  for (const block of queue.blocks[signal]) {
    const first = waiting[0];
    // Audit records go alone, or one bad record beside them would have them rejected too.
    if (!block.isTaken && block.isAudit === (first ?? block).isAudit) {
      isFull =
        first !== undefined &&
        (size + block.size > maxBytes ||
          block.resource !== first.resource ||
          !block.stored !== !first.stored);
      if (isFull) {
        break;
      }
      waiting.push(block);
      size += block.size;
      count += block.count;
    }
  }
  const isDue = isFlushing || isFull || count >= maxBatchItems || size * 2 > queue.maxBytes;
  if (!waiting[0] || !(isDue || performance.now() - waiting[0].queuedAt >= delayMs)) {
    return undefined;
  }

  const loaded = waiting.map((block) => queue.framesOf(block));
  const pieces = loaded.filter((frames) => frames !== undefined);
  const blocks = waiting.filter((_, index) => loaded[index]) as Shipment['blocks'];
  if (!pieces[0]) {
    return undefined;
  }
  for (const block of blocks) {
    block.isTaken = true;
  }
  queue.spool?.rotate(blocks[0].isAudit ? 'audit' : signal);
  const joined = pieces.length > 1 ? queue.buffers.join(pieces) : undefined;
  return { blocks, batches: split(joined ?? pieces[0], maxBatchItems), isSending: false, joined };
}

export function unloadShipment(queue: Queue, { blocks, joined }: Shipment): void {
  for (const block of blocks) {
    queue.remove(block);
  }
  if (joined) {
    queue.buffers.release(joined);
  }
}

export function split(bytes: Buffer, itemsEach: number): Batch[] {
  const offsets = frameOffsets(bytes);
  return Array.from({ length: Math.ceil(offsets.length / itemsEach) }, (_, part) =>
    partOf(bytes, offsets, part * itemsEach, (part + 1) * itemsEach),
  );
}

/** The item of a batch that has been refused the least, and what is left around it. */
export function takeOne(batch: Batch): { one: Batch; rest: Batch[] } {
  const { bytes, count, strikes } = batch;
  const offsets = frameOffsets(bytes);
  const index = batch.refusals % count;
  const rest = [partOf(bytes, offsets, 0, index), partOf(bytes, offsets, index + 1, count)];
  return {
    one: partOf(bytes, offsets, index, index + 1),
    rest: rest.filter((part) => part.count > 0).map((part) => ({ ...part, strikes })),
  };
}

function partOf(bytes: Buffer, offsets: number[], from: number, to: number): Batch {
  const count = Math.min(to, offsets.length) - from;
  return { bytes: bytes.subarray(offsets[from], offsets[to]), count, refusals: 0, strikes: 0 };
}
