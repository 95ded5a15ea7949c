/** Turns the bytes of a body into JSON values as they pass: one value, or one for each event. */
import { type BodyTap, decompress } from '@org/telemetry-http';
import { withinHeapShare } from '@org/telemetry-logger';
import { type Json, parseJson } from './json.js';

/** Of one body, or of one event of a stream. */
const MAX_BODY_BYTES = 16_777_216;
/** For all open calls together. */
const MAX_TOTAL_BYTES = 67_108_864;
/** `decompress` stops at eight times the limit that it is given. */
const DECOMPRESSION_LIMIT = MAX_BODY_BYTES / 8;

const NEWLINE = 10;
const EMPTY = Buffer.alloc(0);
/** Not `.` and `^`, for which U+2028 ends a line too. JSON may have that unescaped. */
const EVENT_DATA = /(?<=(?:^|[\r\n])data:)[^\r\n]*/g;
const JSON_START = /^\s*(?:[{[]|$)/;

let totalBytes = 0;

export class JsonBody {
  /** It, or one of its events, was too large to hold. */
  isLost = false;
  #isSkipping = false;
  /** One that grows, since a list of small pieces takes many times their size. */
  #buffer = EMPTY;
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
    const isPlain = this.tap.format().encodings.length === 0;
    const lastLine = isPlain && this.isEventStream ? bytes.lastIndexOf(NEWLINE) + 1 : 0;
    if (lastLine > 0) {
      const secondLine = bytes.indexOf(NEWLINE) + 1;
      this.#hold(bytes.subarray(0, secondLine));
      this.flush();
      this.#read(bytes.subarray(secondLine, lastLine));
    } else if (isPlain && !this.isEventStream && this.tap.size === bytes.length) {
      this.#isSkipping = !JSON_START.test(bytes.toString('latin1', 0, 16));
    }
    this.#hold(bytes.subarray(lastLine));
  }

  /** Reads what is held, and lets go of it. */
  flush(): void {
    this.#isSkipping = false;
    if (this.#bytes > 0) {
      const body = { bytes: this.#take(), isCut: !this.tap.isEnded };
      const plain = decompress(body, this.tap.format().encodings, DECOMPRESSION_LIMIT);
      this.isLost ||= plain?.isCut === true && !body.isCut;
      this.#read(plain?.bytes ?? EMPTY);
    }
  }

  #read(bytes: Buffer): void {
    const text = bytes.toString();
    const texts = this.isEventStream ? (text.match(EVENT_DATA) ?? []) : [text];
    // Without `alt=sse`, Google streams a list.
    for (const value of texts.flatMap(parseJson)) {
      this.onValue(value);
    }
  }

  #hold(bytes: Buffer): void {
    const needed = this.#bytes + bytes.length;
    if (!this.#isSkipping && (needed <= this.#buffer.length || this.#grow(needed))) {
      this.#bytes += bytes.copy(this.#buffer, this.#bytes);
    }
  }

  /** If there is no room, it drops what is held, and skips the rest of the body or the event. */
  #grow(needed: number): boolean {
    const held = this.#take();
    const room = Math.min(MAX_BODY_BYTES, withinHeapShare(MAX_TOTAL_BYTES) - totalBytes);
    if (needed > room) {
      this.isLost = this.#isSkipping = true;
      return false;
    }
    this.#buffer = Buffer.allocUnsafe(Math.min(room, Math.max(needed, held.length * 2)));
    this.#bytes = held.copy(this.#buffer);
    totalBytes += this.#buffer.length;
    return true;
  }

  #take(): Buffer {
    const held = this.#buffer.subarray(0, this.#bytes);
    totalBytes -= this.#buffer.length;
    this.#buffer = EMPTY;
    this.#bytes = 0;
    return held;
  }
}
