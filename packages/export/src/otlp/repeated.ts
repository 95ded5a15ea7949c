import { detach } from '@org/telemetry-redact';
import type { ProtoWriter } from './proto-writer.js';

/** To keep a text is to copy it, so where each comes only once or twice, few are kept. */
const MISSES_PER_COPY = 32;

/** `write`, which copies its bytes while it gets the same text, as it does an ID in a long job. */
export function repeated(write: (writer: ProtoWriter, text: string) => void): typeof write {
  let last: { text: string; bytes: Uint8Array } | undefined;
  let misses = 0;
  return (writer, text) => {
    if (last?.text === text) {
      writer.raw(last.bytes);
      return;
    }
    const start = writer.length;
    write(writer, text);
    if (++misses % MISSES_PER_COPY === 0) {
      last = { text: detach(text), bytes: writer.cut(start) };
      writer.raw(last.bytes);
    }
  };
}
