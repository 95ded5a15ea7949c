import { detach } from '@org/telemetry-redact';
import type { ProtoWriter } from './proto-writer.js';

/** Caching a text means copying it, so only one miss in this many is cached. */
const MISSES_PER_COPY = 32;

/** Wraps `write` to reuse its bytes while the text stays the same, as an ID does in a long job. */
export function withLastValueCache(
  write: (writer: ProtoWriter, text: string) => void,
): typeof write {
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
