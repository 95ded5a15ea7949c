import { remember } from '@org/telemetry-redact';
import { FRAME_HEADER_BYTES, type Signal, writeFrameHeader } from './frames.js';
import type { ExportedRecord, InstrumentationScope, SafeSpan } from './items.js';
import { withFewerAttributes } from './otlp/attribute-count.js';
import {
  type AttributeLimits,
  encodeScope,
  SEVERITIES,
  writeRecord,
  writeSpan,
} from './otlp/encode.js';
import { fitRecord, fitSpan } from './otlp/fit.js';
import { ProtoWriter } from './otlp/proto-writer.js';
import { UidCounter } from './uid.js';

const MAX_CACHED_SCOPES = 1_000;
const MAX_CACHED_SCOPE_CHARS = 1_024;
/** A buffer that has grown past this is released after use. */
const MAX_KEPT_BYTES = 1_048_576;

/** In a full queue, spans outlast info records, and failed ones outlast warnings. */
const SPAN_PRIORITY = SEVERITIES.info + 1;
const FAILED_SPAN_PRIORITY = SEVERITIES.warn + 1;
const STATUS_ERROR = 2;

/** Turns records and spans into frames. Each is valid until the next is made. */
export class ItemEncoder {
  /** Saves 3 µs an item. */
  readonly #scopes = new Map<string, Buffer>();
  readonly #uids = new UidCounter();
  #writer = new ProtoWriter();

  constructor(readonly limits: Record<Signal, AttributeLimits>) {}

  record(
    record: ExportedRecord,
    maxBytes: number,
    priority = SEVERITIES[record.level],
  ): ProtoWriter {
    const { scope } = record;
    const start = this.#start(record.category, scope?.version, scope?.schemaUrl);
    const uid = this.#uids.next();
    const writer = this.#writer;
    writeRecord(writer, record, uid, this.limits.logs);
    if (writer.length - start > maxBytes) {
      fitRecord(record, writer.length - start - maxBytes, (smaller) => {
        writer.length = start;
        writeRecord(writer, smaller, uid, this.limits.logs);
        return writer.length - start - maxBytes;
      });
    }
    return this.#end('logs', priority, start);
  }

  span(whole: SafeSpan, maxBytes: number): ProtoWriter {
    const span = withFewerAttributes(whole, this.limits.traces.count);
    const start = this.#start(span.scope.name, span.scope.version, span.scope.schemaUrl);
    const writer = this.#writer;
    writeSpan(writer, span, this.limits.traces);
    if (writer.length - start > maxBytes) {
      fitSpan(span, writer.length - start - maxBytes, (smaller) => {
        writer.length = start;
        writeSpan(writer, smaller, this.limits.traces);
        return writer.length - start - maxBytes;
      });
    }
    const hasFailed = span.status.code === STATUS_ERROR;
    return this.#end('traces', hasFailed ? FAILED_SPAN_PRIORITY : SPAN_PRIORITY, start);
  }

  /** Returns where the item starts. */
  #start(name: string, version: string | undefined, schemaUrl: string | undefined): number {
    if (this.#writer.buffer.length > MAX_KEPT_BYTES) {
      this.#writer = new ProtoWriter();
    }
    const key = version || schemaUrl ? `${name}\0${version}\0${schemaUrl}` : name;
    const scope =
      this.#scopes.get(key) ?? this.#newScope(String(key), { name, version, schemaUrl });
    this.#writer.length = FRAME_HEADER_BYTES;
    this.#writer.raw(scope);
    return this.#writer.length;
  }

  #newScope(key: string, scope: InstrumentationScope): Buffer {
    const bytes = encodeScope(scope);
    return key.length > MAX_CACHED_SCOPE_CHARS
      ? bytes
      : remember(this.#scopes, MAX_CACHED_SCOPES, key, bytes);
  }

  #end(signal: Signal, priority: number, start: number): ProtoWriter {
    const { buffer, length } = this.#writer;
    writeFrameHeader(buffer, length, signal, priority, start - FRAME_HEADER_BYTES);
    return this.#writer;
  }
}
