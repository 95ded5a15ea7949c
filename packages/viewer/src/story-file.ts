/** A story as a file: OTLP's JSON, one export request a line, as the Collector's file exporter writes. */
import { openWorkIn } from './analysis/report.js';
import { HttpError } from './http-error.js';
import { type Batch, isSpan, type Received } from './model.js';
import { checkBatchLimits } from './otlp/batch-limits.js';
import { decodeRequest } from './otlp/decode.js';
import { encodeRequest } from './otlp/encode.js';
import { MAX_STORY_ITEMS } from './store/item-reader.js';
import type { Store } from './store/store.js';

export const MAX_FILE_BYTES = 268_435_456;
/** So that each line is a batch that a receiver takes. */
const LINE_CHARS = 200_000;
/** Some editors put one in front. */
const BYTE_ORDER_MARK = Buffer.from('\ufeff');

export function storyFile(items: Received[]): string {
  const lines: { items: [Received, ...Received[]]; chars: number }[] = [];
  for (const item of items) {
    const line = lines.at(-1);
    const first = line?.items[0];
    const chars = JSON.stringify({ ...item, resource: undefined }).length;
    const fits =
      line &&
      first?.resource === item.resource &&
      first.category === item.category &&
      isSpan(first) === isSpan(item) &&
      line.chars + chars <= LINE_CHARS;
    if (fits) {
      line.items.push(item);
      line.chars += chars;
    } else {
      lines.push({ items: [item], chars });
    }
  }
  return lines.map((line) => `${encodeRequest(line.items)}\n`).join('');
}

function readLine(line: Buffer, number: number): Batch {
  try {
    const signal = line.includes('"resourceSpans":') ? 'traces' : 'logs';
    checkBatchLimits(signal, line, true);
    return decodeRequest(signal, line, true);
  } catch (error) {
    throw new HttpError(
      error instanceof HttpError ? error.status : 400,
      `This is no saved story: line ${number}: ${(error as Error).message}`,
    );
  }
}

/**
 * Keeps all of the file, or none of it.
 * @returns The ID of its story.
 */
export function openStoryFile(store: Store, file: Buffer): string {
  let id: string | undefined;
  let otherId: string | undefined;
  function* batches(): Generator<Batch> {
    let count = 0;
    const first = BYTE_ORDER_MARK.equals(file.subarray(0, 3)) ? BYTE_ORDER_MARK.length : 0;
    for (let [start, number] = [first, 1]; start < file.length; number++) {
      const end = file.indexOf('\n', start) + 1 || file.length;
      const line = file.subarray(start, end);
      start = end;
      const isBlank = line.length <= 2 && line.toString().trim() === '';
      const batch = isBlank ? { records: [], spans: [] } : readLine(line, number);
      const items = [...batch.spans, ...batch.records];
      count += items.length || 1;
      if (count > MAX_STORY_ITEMS) {
        throw new HttpError(413, `A saved story may have at most ${MAX_STORY_ITEMS} items.`);
      }
      id ??= items.find((item) => item.correlationId)?.correlationId;
      otherId ??=
        items.find((item) => item.traceId)?.traceId ??
        batch.records.flatMap(openWorkIn)[0]?.storyId;
      yield batch;
    }
    if ((id ?? otherId) === undefined) {
      throw new HttpError(
        400,
        'This is no saved story: it has no OTLP span or record with an ID. ' +
          'Make one with Save on the page, or with "telemetry story ID --save FILE".',
      );
    }
  }
  store.add(batches(), { skipDuplicates: true });
  return (id ?? otherId) as string;
}
