/** Turns the bytes of a body into JSON values as they pass: one value, or one for each event. */
import { type BodyTap, decompress } from '@org/telemetry-http';
import { report, withinHeapShare } from '@org/telemetry-logger';
import { type Json, parseJson } from './json.js';

/** Of one body, or of one event of a stream. */
const MAX_BODY_BYTES = 16_777_216;
/** For all open calls together. */
const MAX_TOTAL_BYTES = 67_108_864;
/** `decompress` stops at eight times the limit that it is given. */
const DECOMPRESSION_LIMIT = MAX_BODY_BYTES / 8;

const NEWLINE = 10;

let totalBytes = 0;

export class JsonBody {
  /** It was too large to hold, so the rest of it is not read. */
  isLost = false;
  #pieces: Buffer[] = [];
  #bytes = 0;

  constructor(
    readonly tap: BodyTap,
    readonly onValue: (value: Json) => void,
  ) {}

  get isEventStream(): boolean {
    return this.tap.format().type === 'text/event-stream';
  }

  add(bytes: Buffer): void {
    // zlib has no synchronous stream, so compressed events wait for the end.
    const isLive = this.isEventStream && this.tap.format().encodings.length === 0;
    const whole = isLive ? bytes.lastIndexOf(NEWLINE) + 1 : 0;
    if (whole > 0) {
      this.#hold(bytes.subarray(0, whole));
      this.flush();
    }
    this.#hold(bytes.subarray(whole));
  }

  /** Reads what is held, and lets go of it. */
  flush(): void {
    if (this.#bytes === 0) {
      return;
    }
    const body = { bytes: Buffer.concat(this.#take()), isCut: !this.tap.isEnded };
    const plain = decompress(body, this.tap.format().encodings, DECOMPRESSION_LIMIT);
    const text = plain?.bytes.toString() ?? '';
    if (plain?.isCut && !body.isCut) {
      this.#lose();
    }
    const texts = this.isEventStream ? (text.match(/(?<=^data:).*/gm) ?? []) : [text];
    // Without `alt=sse`, Google streams a list.
    for (const value of texts.flatMap(parseJson)) {
      this.onValue(value);
    }
  }

  #hold(bytes: Buffer): void {
    const room = Math.min(
      MAX_BODY_BYTES - this.#bytes,
      withinHeapShare(MAX_TOTAL_BYTES) - totalBytes,
    );
    if (bytes.length > room) {
      this.#lose();
    } else if (!this.isLost && bytes.length > 0) {
      // The HTTP client may use its buffer again.
      this.#pieces.push(Buffer.from(bytes));
      this.#bytes += bytes.length;
      totalBytes += bytes.length;
    }
  }

  #take(): Buffer[] {
    totalBytes -= this.#bytes;
    this.#bytes = 0;
    return this.#pieces.splice(0);
  }

  #lose(): void {
    this.#take();
    this.isLost = true;
    report(
      "a model's request or answer was too large to read, so its content or its tokens are missing; see docs/limits.md",
    );
  }
}
